-- One row: whose store this is, and the latest life that has opened it.
CREATE TABLE node (
    only INTEGER PRIMARY KEY CHECK (only = 1),
    world TEXT NOT NULL,
    incarnation INTEGER NOT NULL
) STRICT;

-- What was running when a cell or a receipt was written. `worlds` has their names in order, with
-- a comma and a space between them.
CREATE TABLE programs (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    strategy TEXT NOT NULL,
    worlds TEXT NOT NULL,
    UNIQUE (fingerprint, strategy, worlds)
) STRICT;

CREATE TABLE cells (
    name TEXT PRIMARY KEY,
    program INTEGER NOT NULL,
    value BLOB NOT NULL
) STRICT;

-- `peer` and `caller` are positions among the program's worlds. `id` is the 64 bits of an
-- unsigned number.
CREATE TABLE receipts (
    program INTEGER NOT NULL,
    peer INTEGER NOT NULL,
    id INTEGER NOT NULL,
    reply BLOB,
    caller INTEGER,
    PRIMARY KEY (program, peer, id)
) STRICT, WITHOUT ROWID;
