-- Invented wineries and their wines. It runs on SQLite and on PostgreSQL.

CREATE TABLE regions (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE wineries (id INTEGER PRIMARY KEY, region INTEGER NOT NULL, name TEXT NOT NULL);
CREATE TABLE wines (
  id INTEGER PRIMARY KEY, winery INTEGER NOT NULL, grape TEXT NOT NULL, year INTEGER NOT NULL);
CREATE TABLE stock (wine INTEGER PRIMARY KEY, price INTEGER NOT NULL, bottles INTEGER NOT NULL);
CREATE INDEX wines_by_winery ON wines (winery);

INSERT INTO regions VALUES (1, 'Amber Coast'), (2, 'High Terraces'), (3, 'Slate Valley');

INSERT INTO wineries VALUES
  (1, 1, 'Gull Rock'), (2, 1, 'Lantern Bay'), (3, 1, 'Old Ferry'), (4, 1, 'Saltmarsh'),
  (5, 1, 'Two Tides'), (6, 2, 'Cloud Line'), (7, 2, 'Goat Path'), (8, 2, 'Last Orchard'),
  (9, 2, 'Ninety Steps'), (10, 3, 'Blue Quarry'), (11, 3, 'Heron''s Bend'), (12, 3, 'Mill & Weir'),
  (13, 3, 'Otter Bank'), (14, 3, 'Slow River'), (15, 3, 'Widow Flint');

WITH RECURSIVE
  counter (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM counter WHERE n < 59),
  grapes (n, grape) AS (VALUES
    (0, 'Chardonnay'), (1, 'Gamay'), (2, 'Grenache'), (3, 'Merlot'), (4, 'Pinot Noir'),
    (5, 'Riesling'), (6, 'Syrah'))
INSERT INTO wines
SELECT counter.n, 1 + counter.n / 4, grape, 2012 + counter.n * 5 % 11
FROM counter JOIN grapes ON grapes.n = counter.n * 3 % 7;

-- Every fifth wine has sold out.
INSERT INTO stock SELECT id, 9 + id * 17 % 40, id % 5 * 6 FROM wines;
