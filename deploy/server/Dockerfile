# The bridge, built from the top of the checkout.
FROM python:3.11-slim-bookworm
COPY . /src
# It estimates nothing, so the kernels are not compiled.
RUN HATCH_BUILD_NO_HOOKS=true pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && useradd --system --create-home --home-dir /var/lib/structwatch-bridge structwatch-bridge
USER structwatch-bridge
CMD ["structwatch", "bridge", "/etc/structwatch/bridge.yaml"]
