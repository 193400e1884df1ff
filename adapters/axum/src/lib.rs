//! axum extractors for claimlayer.
