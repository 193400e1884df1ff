//! actix-web middleware and extractors for claimlayer.
