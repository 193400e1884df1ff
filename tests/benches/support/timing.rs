//! Times several pieces of work against each other on a machine that is doing other things.

use std::time::Instant;

/// One piece of work. It is given the number of the call, which is the same for every side.
pub(crate) type Side<'a> = &'a mut dyn FnMut(usize);

/// The median nanoseconds of one call of each side.
///
/// The sides take turns, and each goes first as often as the others. Keep a batch well under the
/// scheduler's time slice, so that most batches are not interrupted.
pub(crate) fn medians<const N: usize>(
    rounds: usize,
    batch: usize,
    sides: [Side<'_>; N],
) -> [f64; N] {
    let mut samples = [(); N].map(|()| Vec::with_capacity(rounds));
    for round in 0..rounds {
        for side in (0..N).map(|turn| (round + turn) % N) {
            let began = Instant::now();
            (round * batch..(round + 1) * batch).for_each(&mut *sides[side]);
            samples[side].push(began.elapsed().as_nanos() as f64 / batch as f64);
        }
    }
    samples.map(|mut samples| {
        samples.sort_by(f64::total_cmp);
        samples[samples.len() / 2]
    })
}

/// Prints `name ratio target`, and the two times on standard error.
pub(crate) fn row(name: &str, ours: f64, baseline: f64, target: f64) {
    println!("{name} {:.3} {target}", ours / baseline);
    eprintln!("    {:.2} µs against {:.2} µs", ours / 1e3, baseline / 1e3);
}

/// Whether the command line, if it names any rows, names one of these.
pub(crate) fn wanted(rows: &[&str]) -> bool {
    let names = std::env::args().skip(1);
    let names: Vec<_> = names.filter(|it| !it.starts_with('-')).collect();
    names.is_empty() || (names.iter()).any(|name| rows.iter().any(|row| row.contains(name)))
}

/// One thread, so that a measurement holds all the work and no wake-up of another core.
pub(crate) fn runtime() -> tokio::runtime::Runtime {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().build().unwrap()
}
