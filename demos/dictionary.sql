-- 100,000 invented words: 50 stems, 50 middles and 40 endings. It runs on SQLite and on PostgreSQL.

-- The key is the index that a search for a prefix uses. PostgreSQL needs one more, which SQLite
-- cannot parse: CREATE INDEX ON definitions (word COLLATE "C");
CREATE TABLE definitions (word TEXT NOT NULL PRIMARY KEY, meaning TEXT NOT NULL);

WITH
  stems (stem, thing) AS (VALUES
    ('alb', 'lantern'), ('arm', 'ferry'), ('bal', 'pudding'), ('bel', 'bell'),
    ('bor', 'wind'), ('bram', 'hedge'), ('cal', 'kettle'), ('cor', 'knot'),
    ('cres', 'wave'), ('dal', 'footpath'), ('dor', 'nap'), ('drum', 'dance'),
    ('eld', 'proverb'), ('esk', 'stream'), ('fal', 'hawk'), ('fen', 'heron'),
    ('flor', 'garland'), ('gal', 'sail'), ('glim', 'candle'), ('gor', 'boulder'),
    ('hal', 'greeting'), ('hob', 'stove'), ('ing', 'meadow'), ('isk', 'coin'),
    ('jas', 'teapot'), ('jun', 'berry'), ('kel', 'net'), ('kin', 'cousin'),
    ('lam', 'blanket'), ('lor', 'ballad'), ('mar', 'harbour'), ('mel', 'beehive'),
    ('nim', 'cloud'), ('nor', 'compass'), ('ob', 'riddle'), ('or', 'clock'),
    ('pal', 'fence'), ('pen', 'letter'), ('quad', 'courtyard'), ('quil', 'inkwell'),
    ('ros', 'apple'), ('sal', 'herring'), ('sor', 'apology'), ('tam', 'hat'),
    ('ul', 'owl'), ('ves', 'evening'), ('wil', 'basket'), ('xan', 'dye'),
    ('yar', 'yarn'), ('zeph', 'kite')),
  -- A middle is a vowel, which gives a quality, and a consonant, which gives a use.
  vowels (vowel, quality) AS (VALUES
    ('a', 'A small'), ('e', 'An old'), ('i', 'A borrowed'), ('o', 'A splendid'),
    ('u', 'A forgotten')),
  consonants (consonant, fate) AS (VALUES
    ('b', 'praised'), ('d', 'sought'), ('f', 'feared'), ('l', 'sung of'),
    ('m', 'painted'), ('n', 'remembered'), ('r', 'argued over'), ('s', 'dreamt of'),
    ('t', 'counted'), ('v', 'wished for')),
  -- An ending says when, and by whom.
  links (link, occasion) AS (VALUES
    ('a', 'at dawn'), ('e', 'in winter'), ('i', 'on holidays'), ('o', 'after supper')),
  tails (tail, people) AS (VALUES
    ('ck', 'sailors'), ('l', 'shepherds'), ('m', 'poets'), ('n', 'children'), ('nd', 'bakers'),
    ('nt', 'logicians'), ('r', 'pilgrims'), ('sh', 'weavers'), ('st', 'gardeners'), ('th', 'kings'))
INSERT INTO definitions (word, meaning)
SELECT stem || vowel || consonant || link || tail,
  quality || ' ' || thing || ', ' || fate || ' by ' || people || ' ' || occasion || '.'
FROM stems CROSS JOIN vowels CROSS JOIN consonants CROSS JOIN links CROSS JOIN tails;
