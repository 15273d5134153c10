// The data of a diagram, as `drawing.rs` writes it, and the words for it. Times are milliseconds.

/**
 * @typedef {object} Drawing
 * @property {string[]} worlds
 * @property {string} file
 * @property {Record<number, string>} source
 * @property {Message[]} messages
 * @property {Packet[]} packets
 * @property {Step[]} steps
 * @property {number | null} steps_end The time of the first step that is left out, if any is.
 * @property {{world: number, text: string, relevance: Relevance}[]} prints
 * @property {Outage[]} outages
 * @property {number[][]} folds The packets that each hides.
 * @property {["send" | "land" | "step" | "print" | "begin" | "end", number, number][]} events
 * @property {{at: number, failed: boolean, text: string} | null} ending
 */

/**
 * @typedef {object} Message
 * @property {string} kind
 * @property {string} summary
 * @property {string} payload
 * @property {number} bytes
 * @property {number | null} line
 */

/**
 * How much a row has to do with the end of the run: it is routine or unrelated, it is a cause, or it
 * is in the story.
 * @typedef {0 | 1 | 2} Relevance
 */

/**
 * @typedef {object} Step
 * @property {number} world
 * @property {string} subject
 * @property {string} label
 * @property {string[]} sentences
 * @property {[string, string | null][]} writes A cell with no value has the declared one again.
 * @property {Relevance} relevance
 */

/** @typedef {"dropped" | "corrupted" | "blocked" | "missed"} Loss */

/**
 * @typedef {object} Packet
 * @property {[number, number]} route
 * @property {number} [message]
 * @property {number} sent
 * @property {number} [landed]
 * @property {"arrived" | Loss | "flying" | "queued" | "unwatched"} fate
 * @property {("signal" | "retry" | "duplicate" | "delayed")[]} marks
 * @property {"lost" | "duplicate" | "signal" | "mail" | "answer" | "request"} style
 * @property {Relevance} relevance
 */

/**
 * @typedef {object} Outage
 * @property {"crash" | "pause" | "skew" | "partition"} kind
 * @property {[number[], number[]]} sides
 * @property {boolean} one_way
 * @property {[string, string]} words What to say as it begins, and as it ends.
 */

/** @param {Packet} packet */
export function isLost({ style }) {
  return style === "lost";
}

/** @param {Packet} packet */
export function isSignal({ marks }) {
  return marks.includes("signal");
}

/** @param {Packet} packet */
export function isStruck(packet) {
  return isLost(packet) || packet.marks.includes("duplicate") || packet.marks.includes("delayed");
}

/**
 * The words that set a packet apart from one that was sent once and arrived.
 * @param {Packet} packet
 */
export function tagsOf(packet) {
  /** @type {string[]} */
  const tags = packet.marks.filter((mark) => mark !== "signal");
  if (isLost(packet)) tags.push(packet.fate);
  if (packet.fate === "flying") tags.push("in flight");
  if (packet.fate === "queued") tags.push("queued");
  return tags;
}

/**
 * @param {Drawing} drawing
 * @param {Packet} packet
 */
export function titleOf(drawing, packet) {
  if (packet.message === undefined) return isSignal(packet) ? "ack or probe" : "unnumbered reply";
  return `#${packet.message + 1} ${drawing.messages[packet.message].kind}`;
}

/**
 * @param {Drawing} drawing
 * @param {number[]} fold
 */
export function foldTitle(drawing, fold) {
  const packets = fold.map((packet) => drawing.packets[packet]);
  const what = isSignal(packets[0]) ? "acks or probes" : "retries";
  const lost = packets.every(isLost) ? ", all lost" : "";
  return `${fold.length} more ${what}${lost}, until ${clock(packets[packets.length - 1].sent)}`;
}

/** @param {number} time */
export function clock(time) {
  return time < 10000 ? `${time.toFixed(1)}\u00a0ms` : `${(time / 1000).toFixed(3)}\u00a0s`;
}
