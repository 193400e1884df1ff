-- expires_at counts milliseconds since 1970.
CREATE TABLE claimlayer_kept (
    id         BLOB PRIMARY KEY,
    expires_at INTEGER NOT NULL,
    value      BLOB NOT NULL
) STRICT;
CREATE INDEX claimlayer_kept_expiry ON claimlayer_kept (expires_at);

CREATE TABLE claimlayer_transient (
    id         BLOB PRIMARY KEY,
    expires_at INTEGER NOT NULL,
    value      BLOB NOT NULL
) STRICT;
CREATE INDEX claimlayer_transient_expiry ON claimlayer_transient (expires_at);
