-- Restarts each sequence where it already is. That gives it new storage, which a rollback discards.
DO $$
DECLARE
    sequence regclass;
    step bigint;
    next bigint;
BEGIN
    FOR sequence, step IN
        SELECT seqrelid::regclass, seqincrement
        FROM pg_sequence JOIN pg_class ON pg_class.oid = seqrelid
        WHERE relpersistence <> 't' AND pg_has_role(relowner, 'USAGE')
    LOOP
        EXECUTE format('SELECT last_value + CASE WHEN is_called THEN %s ELSE 0 END FROM %s', step, sequence)
            INTO next;
        EXECUTE format('ALTER SEQUENCE %s RESTART WITH %s', sequence, next);
    END LOOP;
END $$
