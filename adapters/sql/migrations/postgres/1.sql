-- expires_at counts milliseconds since 1970.
CREATE TABLE claimlayer_kept (
    id         BYTEA PRIMARY KEY,
    expires_at BIGINT NOT NULL,
    value      BYTEA NOT NULL
);
CREATE INDEX claimlayer_kept_expiry ON claimlayer_kept (expires_at);

CREATE TABLE claimlayer_transient (
    id         BYTEA PRIMARY KEY,
    expires_at BIGINT NOT NULL,
    value      BYTEA NOT NULL
);
CREATE INDEX claimlayer_transient_expiry ON claimlayer_transient (expires_at);
