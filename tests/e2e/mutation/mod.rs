//! Damaged input, from fixed seeds. `CLAIMLAYER_FUZZ_CASES` raises the number of cases.

mod issuance;
mod paths;
mod provider;
mod relying_party;
mod times;
mod wire;

/// Text that means something to one of the parsers.
#[rustfmt::skip]
const TOKENS: &[&[u8]] = &[
    b"&", b"=", b"?", b"#", b";", b"/", b"//", b"/.", b"/..", b"/x/..", b"\\", b".", b",", b":", b"@",
    b"+", b"-", b" ", b"~", b"\"", b"{", b"}", b"[", b"]", b"null", b"0", b"60", b"1e999", b"T", b"Z",
    b"99999999999999999999", b"%", b"%00", b"%0d%0a", b"%22", b"%26", b"%2e", b"%2f", b"%3Cb%3E",
    b"%5B", b"%7B", b"%c3%a9", b"%ff", b"\\ud800", b"\xff", b"\xc3\xa9", b"\xef\xbb\xbf",
    b"&code=x", b"&state=", b"&error=x", b"&scope=identity", b"&prompt=none", b"&request=e30.e30.",
    b"&client_id=bank", b"&claim=nationalities", b"; claimlayer.=",
];

/// SplitMix64. A case is its seed, which a failure prints.
struct Dice(u64);

fn cases() -> impl Iterator<Item = (u64, Dice)> {
    let count = std::env::var("CLAIMLAYER_FUZZ_CASES").map_or(256, |it| it.parse().unwrap());
    (0..count).map(|case| (case, Dice(case)))
}

/// Fails a test whose cases nearly all ended before they could show anything.
#[track_caller]
fn assert_telling(count: usize) {
    let all = cases().count();
    assert!(
        count >= all / 20,
        "only {count} of {all} cases were telling"
    );
}

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) as usize % bound
    }

    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        among[self.below(among.len())]
    }

    /// Mostly one edit, and sometimes up to four.
    fn mutate(&mut self, input: impl AsRef<[u8]>) -> Vec<u8> {
        let mut bytes = input.as_ref().to_vec();
        for _ in 0..self.pick(&[1, 1, 1, 2, 4]) {
            let start = match self.below(8) {
                0 => self.pick(&[0, bytes.len()]),
                _ => self.below(bytes.len() + 1),
            };
            let end = bytes.len().min(start + self.pick(&[1, 1, 3, 12, 60]));
            let (range, new) = match self.below(10) {
                0 => (start..bytes.len(), Vec::new()),
                1 => (start..end, Vec::new()),
                2 => (end..end, bytes[start..end].to_vec()),
                3 => (start..end, vec![self.below(256) as u8]),
                4 => (start..end, bytes[start..end].to_ascii_uppercase()),
                5 => (start..end, self.pick(TOKENS).to_vec()),
                _ => (start..start, self.pick(TOKENS).to_vec()),
            };
            bytes.splice(range, new);
        }
        bytes
    }

    /// The first mutation that `fit` takes, such as one that HTTP can carry.
    fn mutate_into<T>(&mut self, input: impl AsRef<[u8]>, fit: impl Fn(Vec<u8>) -> Option<T>) -> T {
        loop {
            if let Some(mutated) = fit(self.mutate(&input)) {
                return mutated;
            }
        }
    }
}
