//! The length of the seeded property tests.

/// `CLAIMLAYER_FUZZ_CASES`, where that asks for more than `usual`.
pub(crate) fn cases(usual: u32) -> u32 {
    std::env::var("CLAIMLAYER_FUZZ_CASES").map_or(usual, |asked| usual.max(asked.parse().unwrap()))
}
