CREATE TABLE kripke_bench (
  id BIGINT PRIMARY KEY, name TEXT NOT NULL, team TEXT NOT NULL, age BIGINT NOT NULL);

WITH RECURSIVE counter (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 1000)
INSERT INTO kripke_bench SELECT n, 'Player ' || n, 'Team ' || (n % 40), 18 + n % 20 FROM counter;
