//! The `claimlayer` binary.

fn main() {}
