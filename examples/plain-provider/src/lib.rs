//! A small OpenID provider that knows nothing of claimlayer.
