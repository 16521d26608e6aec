// A beam, a tower or a frame to scale, displaced. It is laid out in pixels, so that its text
// keeps its size on a phone.

const LINE_HEIGHT = 15;
const SWAY = { beam: 26, tower: 34, frame: 16 }; // pixels for the largest displacement
const LONGEST_LABEL = 18; // characters
const MOST_TITLES = 12;

class Drawing {
  constructor(svg, add) {
    Object.assign(this, { svg, add });
  }

  // Builds it anew only if its width or its members have changed.
  update({ kind, outlines, markers }, members) {
    const key = JSON.stringify([this.svg.clientWidth, outlines.length, markers, members]);
    if (key === this.key) return;
    Object.assign(this, { key, kind, outlines });
    this.svg.replaceChildren();
    const found = (name) => members.find((member) => member.name === name);
    const named = markers.filter(({ name }) => name);
    const labels = [...named, ...this.titles(found)].map((label) => this.write(label));
    if (kind === "beam") this.layAlong(labels);
    else this.layUpright(labels);

    const rest = outlines.map(({ places }) => this.path(places.map((place) => this.pixel(place))));
    this.add("path", { class: "rest", d: rest.join("") });
    for (const { place } of markers.filter((marker) => marker.kind === "support")) {
      const shape = kind === "beam" ? "l-8 14h16z" : "m-12 0h24l-5 7m-3-7l-5 7m-3-7l-5 7m-3-7l-5 7";
      this.add("path", { class: "ground", d: `M${this.pixel(place)}${shape}` });
    }
    this.truth = this.add("path", { class: "truth" });
    this.links = outlines.map(() => this.add("path", { class: "link" }));
    this.links.forEach((link, index) => Object.assign(link.style, {
      stroke: memberColour(found(outlines[index].member)), strokeWidth: kind === "frame" ? 3 : 6,
    }));
    this.marks = named.reverse().map(({ kind, place }) => (
      { place, near: this.nearest(place), node: this.add("path", { class: kind }) }
    ));
    this.pose(null, null, 1);
  }

  // One label for each member; of a frame, which has many, only for those with a finding.
  titles(found) {
    const last = new Map(this.outlines.map((outline) => [outline.member, outline]));
    return [...last.values()].flatMap(({ member, title, places }) => {
      const lost = found(member)?.state === "lost";
      const finding = memberFinding(found(member));
      if (!finding && (this.kind === "frame" || last.size > MOST_TITLES)) return [];
      // A frame leaves little room, and its list of members gives both names.
      const name = (this.kind === "frame" ? member : title) + finding;
      return [{ kind: lost ? "lost" : "member", name, place: places[places.length >> 1] }];
    });
  }

  write({ kind, name, place }) {
    const text = name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name;
    const node = this.add("text", { class: kind }, text);
    return { kind, place, node, width: node.getComputedTextLength() };
  }

  extent(axis) {
    return Math.max(...this.outlines.flatMap(({ places }) => places.map((place) => place[axis])));
  }

  // Sensors above the deck; hot spots and then the spans below. A label moves out until it is free.
  layAlong(labels) {
    const width = this.svg.clientWidth, taken = [];
    this.scale = (width - 24) / this.extent(0);
    this.origin = [12, 0];
    let top = 0, bottom = 0, firstRow = 0;
    for (const kinds of [["sensor"], ["hotspot"], ["member", "lost"]]) {
      const side = kinds[0] === "sensor" ? -1 : 1;
      for (const label of labels.filter(({ kind }) => kinds.includes(kind))) {
        const [at] = this.pixel(label.place);
        const x = Math.min(Math.max(at - label.width / 2, 0), width - label.width);
        let y = side * (SWAY.beam + 16 + LINE_HEIGHT * firstRow);
        const clashes = (other) => other.y === y && x < other.end + 6 && other.x < x + label.width + 6;
        while (taken.some(clashes)) y += side * LINE_HEIGHT;
        taken.push({ x, y, end: x + label.width });
        this.put(label, x, y, [at, y - 9 * side]);
        [top, bottom] = [Math.min(top, y), Math.max(bottom, y)];
      }
      if (bottom) firstRow = (bottom - SWAY.beam - 16) / LINE_HEIGHT + 1;
    }
    top = Math.min(top, -SWAY.beam) - LINE_HEIGHT;
    const height = Math.max(bottom, SWAY.beam) + LINE_HEIGHT - top;
    this.svg.setAttribute("viewBox", `0 ${top} ${width} ${height}`);
    this.svg.style.height = `${height}px`;
  }

  // Sensors to the left, the rest to the right. A label moves up until it is free.
  layUpright(labels) {
    const width = this.svg.clientWidth, height = this.svg.clientHeight, gap = SWAY[this.kind] + 10;
    const sides = [true, false].map((left) => labels.filter(({ kind }) => (kind === "sensor") === left));
    const [left, right] = sides.map((side) => gap + Math.max(0, ...side.map((label) => label.width)));
    const room = Math.max(width - left - right, 30);
    this.scale = Math.min((height - 30) / this.extent(1), room / this.extent(0));
    const wide = this.scale * this.extent(0), tall = this.scale * this.extent(1);
    this.origin = [left + (room - wide) / 2, (height + tall) / 2];
    sides.forEach((side, toRight) => {
      let free = height;
      for (const label of side.sort((a, b) => a.place[1] - b.place[1])) {
        const y = Math.min(this.pixel(label.place)[1], free);
        const edge = this.origin[0] + (toRight ? wide + gap : -gap);
        this.put(label, toRight ? edge : edge - label.width, y, [edge + (toRight ? -3 : 3), y]);
        free = y - LINE_HEIGHT;
      }
    });
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  }

  put({ node, kind, place }, x, y, leadTo) {
    node.setAttribute("x", x);
    node.setAttribute("y", y + 4);
    if (kind === "sensor" || kind === "hotspot") {
      this.add("path", { class: "leader", d: this.path([this.pixel(place), leadTo]) });
    }
  }

  pixel([x, z], [right, up] = [0, 0]) {
    return [this.origin[0] + this.scale * x + right, this.origin[1] - this.scale * z - up];
  }

  path(pixels) {
    return `M${pixels.map((pixel) => pixel.map((value) => value.toFixed(1))).join("L")}`;
  }

  // The outline and its point that are nearest to a place.
  nearest([x, z]) {
    const all = this.outlines.flatMap(({ places }, outline) => (
      places.map((place, point) => [Math.hypot(place[0] - x, place[1] - z), outline, point])
    ));
    return all.reduce((best, each) => (each[0] < best[0] ? each : best)).slice(1);
  }

  // `estimate` and `truth` are displacements in m, or null. One of `reach` is drawn at full sway.
  pose(estimate, truth, reach) {
    const shifts = (row) => this.outlines.map(({ dofs, motion }) => motion.map((point) => point.map(
      (weights) => weights.reduce((sum, weight, i) => sum + weight * (row?.[dofs[i]] ?? 0), 0)
        * SWAY[this.kind] / reach,
    )));
    const paths = (moved) => this.outlines.map(({ places }, outline) => (
      this.path(places.map((place, point) => this.pixel(place, moved[outline][point])))
    ));
    const moved = shifts(estimate);
    paths(moved).forEach((path, index) => this.links[index].setAttribute("d", path));
    this.truth.setAttribute("d", truth ? paths(shifts(truth)).join("") : "");
    for (const { place, near: [outline, point], node } of this.marks) {
      node.setAttribute("d", `M${this.pixel(place, moved[outline][point])}h0.01`);
    }
  }
}
