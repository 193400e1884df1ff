//! A wrapped provider and a relying party, in one process.

fn main() {}
