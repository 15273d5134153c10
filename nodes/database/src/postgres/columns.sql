-- The columns of the table that $1 names. A domain is followed down to the type that it is based on.
WITH RECURSIVE columns AS (
    SELECT attrelid, attname, attnotnull, attcollation, atttypid AS type, atttypmod AS modifier
    FROM pg_attribute
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attrelid, attname, attnotnull, attcollation, typbasetype, typtypmod
    FROM columns JOIN pg_type ON pg_type.oid = type
    WHERE typtype = 'd'
)
SELECT
    attname,
    format_type(type, -1),
    attnotnull,
    -- A modifier counts the four bytes of a header.
    nullif(modifier, -1) - 4,
    coalesce(collname NOT IN ('default', 'C'), false),
    -- A ctid is unique only within one stored table.
    relkind IN ('r', 'm') AND NOT relhassubclass
FROM columns
    JOIN pg_type ON pg_type.oid = type
    JOIN pg_class ON pg_class.oid = attrelid
    LEFT JOIN pg_collation ON pg_collation.oid = attcollation
WHERE typtype <> 'd'
