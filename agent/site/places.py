"""The plain names of members, and of the places of displacements."""

import re

from agent.site.geometry import LineStructure
from agent.site.schema import Site

_DIRECTIONS = {"": "", "x": " along x", "y": " along y", "t": " in torsion"}


def name_member(site: Site, name: str) -> str:
    """Return such as `storey 3`, or `name` itself where the site file gives no more."""
    given = site.structure
    if given.kind == "modal":
        return name.replace("k_mode", "mode ")
    if isinstance(given, LineStructure) and name in given.members:
        index = given.members.index(name)
        low, high = given.ends[index : index + 2]
        if given.kind == "beam":
            return f"span {index + 1}"
        return f"segment {index + 1} ({low:.3g} to {high:.3g} m)"
    if given.kind == "frame" and name in given.members:
        return f"columns of storey {name[1:]}" if name[0] == "k" else f"beams of floor {name[1:]}"
    if given.kind != "matrices" and (parts := re.fullmatch(r"k([xyt]?)(\d+)", name)):
        return f"storey {parts[2]}{_DIRECTIONS[parts[1]]}"
    return "the whole structure" if name == "k_all" else name


def title_member(site: Site, name: str) -> str:
    """Return such as `storey 3 (k3)`, for tables and charts that lead to the files' keys."""
    place = name_member(site, name)
    is_evident = place.replace(" ", "").startswith(name.replace(" ", ""))  # as in `span 1`
    return place if is_evident else f"{place} ({name})"


def open_with_member(site: Site, name: str) -> str:
    """Return the member's name as it begins a sentence. A bare key keeps its letters."""
    place = name_member(site, name)
    return name if place == name else place[0].upper() + place[1:]


def own_stiffness(site: Site, name: str) -> str:
    """A frame's members are columns or beams, and so plural."""
    plural = site.structure.kind == "frame" and name_member(site, name) != name
    return "their stiffness" if plural else "its stiffness"


def storey_of(site: Site, name: str) -> int | None:
    """Return the storey that a member is in, if the structure has storeys."""
    parts = re.fullmatch(r"(k[xyt]?|b)(\d+)", name)
    return int(parts[2]) if parts and site.structure.kind not in ("matrices", "modal") else None


def name_motion(site: Site, letter: str, dof: int) -> str:
    """Return such as `u2`, or on a beam or a tower `u2 (15 m)`."""
    given = site.structure
    place = f" ({given.points[dof - 1]:.4g} m)" if isinstance(given, LineStructure) else ""
    return f"{letter}{dof}{place}"
