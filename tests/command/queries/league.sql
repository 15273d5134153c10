CREATE TABLE teams (name TEXT PRIMARY KEY);
CREATE TABLE players (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL UNIQUE,
  team TEXT NOT NULL,
  age INTEGER NOT NULL,
  nick TEXT
);
INSERT INTO teams VALUES ('owls'), ('hares'), ('moles');
INSERT INTO players VALUES
  (1, 'Ada', 'owls', 17, NULL), (2, 'Bo', 'owls', 15, 'Bee'), (3, 'Cy', 'owls', 19, NULL),
  (4, 'Di', 'hares', 16, 'Dee'), (5, 'Ed', 'hares', 12, NULL);
