// The displaced structure, coloured by its stiffness. Where the site file holds no geometry for a
// `Drawing`, it is a sketch of storeys, or a stick of the degrees of freedom.

const SKETCH = {
  centre: 98, ground: 372, top: 24, halfWidth: 36, sway: 30, labels: 12, notes: 176, letters: 9,
};
// Estimates come in bursts; playing this many seconds behind the newest keeps the motion smooth.
const PLAYBACK_DELAY = 0.7;
const GRAVE_LOSS = 0.3;
const FINDINGS = ["lost", "candidate", "suspect"];
const STATES = {
  lost: "loss", candidate: "possible place", suspect: "suspected", unknown: "no verdict",
  steady: "no loss found",
};

function memberColour(member) {
  if (member?.state !== "lost") return colour(member?.state ?? "unknown");
  const gravity = Math.min(member.loss / GRAVE_LOSS, 1);
  return `color-mix(in srgb, ${colour("lost")} ${100 * gravity}%, ${colour("slight")})`;
}

// What follows a member's name on a drawing.
function memberFinding(member) {
  if (member?.state === "lost") return ` −${member.status.match(/\d+ %/)}`;
  return FINDINGS.includes(member?.state) ? " ?" : "";
}

function memberRow(member) {
  const row = element("li", "", element("span", "", member.storey ? `${member.place} (${member.name})` : member.place), element("b", "", member.status));
  row.style.borderColor = memberColour(member);
  return row;
}

class StructureCard {
  constructor(card) {
    this.card = card;
    this.svg = card.querySelector("svg");
    this.reach = 0; // m, the displacement that is drawn as the full sway
    this.drawing = new Drawing(this.svg, this.add.bind(this));
    new ResizeObserver(() => this.view?.drawing && this.draw(this.view)).observe(card);
  }

  draw(view) {
    this.view = view;
    const framed = view.storeys && view.shape && !view.drawing;
    const listed = view.members.filter(({ state }) => !view.drawing || FINDINGS.includes(state));
    this.card.querySelector("ul").replaceChildren(...(framed ? [] : listed.map(memberRow)));
    const states = [...new Set(view.members.map(({ state }) => state))];
    this.card.querySelector(".keys").replaceChildren(
      ...states.map((state) => element("span", `key ${state}`, STATES[state])),
      states.length ? "" : element("span", "key unknown", "stiffness not watched"),
    );
    this.svg.toggleAttribute("hidden", !(view.shape || view.drawing));
    if (view.drawing) this.drawing.update(view.drawing, view.members);
    if (view.shape) this.move(view.shape);
  }

  move({ time, estimate }) {
    this.dofs = estimate[0].length;
    const peak = estimate.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 1e-12);
    this.reach = Math.max(peak, 0.9 * this.reach);
    const { drawing, storeys } = this.view;
    if (!drawing && !this.links) this.build();
    if (!drawing) this.paint();
    const what = storeys || drawing ? "" : "The degrees of freedom in order, not the real shape. ";
    const when = time.length === 1 ? `At its largest displacement (${time[0].toFixed(2)} s)` : "Now";
    const sway = `${Number((1e3 * this.reach).toPrecision(2))} mm`;
    this.card.querySelector("p").textContent =
      `${what}${when}, exaggerated: full sway is ${sway}. Squares mark the sensors${drawing ? ", and circles the hot spots" : ""}.`;
    if (time.length === 1) return this.pose(0);
    const lead = time.at(-1) - PLAYBACK_DELAY - performance.now() / 1e3;
    if (this.lead === undefined) requestAnimationFrame(() => this.play());
    this.lead = Math.abs(lead - this.lead) < 1 ? this.lead + 0.05 * (lead - this.lead) : lead;
  }

  add(tag, attributes, text = "") {
    const node = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return this.svg.appendChild(node);
  }

  level(dof) {
    return SKETCH.ground - (dof * (SKETCH.ground - SKETCH.top)) / this.dofs;
  }

  build() {
    const rest = Array(this.dofs + 1).fill(SKETCH.centre);
    const hatching = "m0 0l-9 10m21 -10".repeat(13);
    const each = (tag, attributes) => rest.slice(1).map((_, i) => this.add(tag, attributes(i + 1)));
    this.add("path", { class: "rest", d: this.outline(rest).join("") + this.masses(rest) });
    this.add("path", { class: "ground", d: `M${SKETCH.centre - 82} ${SKETCH.ground}h164m-152 0${hatching}` });
    for (let dof = this.dofs; dof > 0; dof -= Math.ceil(this.dofs / SKETCH.labels)) {
      this.add("text", { x: 0, y: this.level(dof) + 4 }, `u${this.view.shape.numbers[dof - 1]}`);
    }
    this.truth = this.add("path", { class: "truth" });
    this.links = each("path", () => ({ class: "link" }));
    this.notes = each("text", (dof) => ({ x: SKETCH.notes, y: this.level(dof - 0.5) + 4 }));
    this.floors = this.add("path", { class: "masses" });
    this.sensors = this.add("path", { class: "sensors" });
    if (this.dofs > 12) this.floors.style.strokeWidth = 80 / this.dofs;
  }

  // The members come the most worrying first, so a storey takes the colour of its worst.
  paint() {
    const { members, storeys } = this.view;
    let lastNote = Infinity;
    this.links.forEach((link, index) => {
      const member = members.find(({ storey }) => storey === index + 1);
      const shade = memberColour(member), lost = member?.state === "lost";
      link.style.stroke = shade;
      link.style.fill = storeys ? shade : "none";
      link.style.fillOpacity = lost ? 0.45 : 0.1;
      const noted = member && (this.dofs <= SKETCH.labels || (lost && lastNote - this.level(index) > 13));
      if (noted) lastNote = this.level(index);
      const note = this.notes[index];
      const name = member?.place.length <= SKETCH.letters ? member.place : member?.name;
      note.textContent = noted ? name + memberFinding(member) : "";
      note.setAttribute("class", lost ? "lost" : "");
    });
  }

  // One path for each storey or link. `places` are where the ground and each mass are, sideways.
  outline(places) {
    return places.slice(1).map((high, index) => {
      const low = places[index], half = SKETCH.halfWidth;
      const [bottom, middle, top] = [0, 0.5, 1].map((part) => this.level(index + part));
      if (!this.view.storeys) return `M${low} ${bottom}L${high} ${top}`;
      const column = (from, to, end) => `C${from} ${middle} ${to} ${middle} ${to} ${end}`;
      return `M${low - half} ${bottom}${column(low - half, high - half, top)}` +
        `h${2 * half}${column(high + half, low + half, bottom)}`;
    });
  }

  masses(places) {
    const half = this.view.storeys ? SKETCH.halfWidth + 3 : 4;
    return places.slice(1).map((x, i) => `M${x - half} ${this.level(i + 1)}h${2 * half}`).join("");
  }

  pose(row) {
    const { estimate, truth } = this.view.shape;
    if (this.view.drawing) return this.drawing.pose(estimate[row], truth?.[row], this.reach);
    const place = (rows) => [0, ...rows[row]].map((u) => SKETCH.centre + (SKETCH.sway * u) / this.reach);
    const places = place(estimate);
    const sensor = (dof) => `M${places[dof]} ${this.level(dof) - 8}h0.01`;
    this.outline(places).forEach((path, index) => this.links[index].setAttribute("d", path));
    this.floors.setAttribute("d", this.masses(places));
    this.truth.setAttribute("d", truth ? this.outline(place(truth)).join("") : "");
    this.sensors.setAttribute("d", this.view.sensed.map(sensor).join(""));
  }

  play() {
    const now = performance.now() / 1e3 + this.lead;
    if (this.view.shape) this.pose(Math.max(this.view.shape.time.findLastIndex((t) => t <= now), 0));
    requestAnimationFrame(() => this.play());
  }
}
