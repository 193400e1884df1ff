//! Compares rustdoc's JSON for each crate with the snapshot of its name. `check` runs this.

mod listing;

use std::collections::HashSet;
use std::error::Error;
use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::process::ExitCode;

use listing::Listing;

/// A crate that a signature names becomes part of the promise, with its major version.
const ALLOWED_CRATES: &[&str] = &[
    "actix_http",
    "actix_service",
    "actix_web",
    "async_trait",
    "axum_core",
    "bytes",
    "claimlayer",
    "http",
    "http_body",
    "serde",
    "serde_json",
    "std",
    "tower_layer",
    "tower_service",
];

fn main() -> ExitCode {
    let (switches, files): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|it| it.starts_with('-'));
    if files.is_empty() || switches.iter().any(|it| it != "--update") {
        eprintln!("usage: tests/api/check [--update]");
        return ExitCode::from(2);
    }
    let mut status = ExitCode::SUCCESS;
    for file in &files {
        match check(Path::new(file), !switches.is_empty()) {
            Ok(true) => {}
            Ok(false) => status = ExitCode::FAILURE,
            Err(cause) => {
                eprintln!("{file}: {cause}");
                return ExitCode::from(2);
            }
        }
    }
    status
}

/// Whether the crate passes.
fn check(json: &Path, update: bool) -> Result<bool, Box<dyn Error>> {
    let listing = Listing::read(json)?;
    let name = listing.name.replace('_', "-");
    let snapshot = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("{name}.txt"));
    let now: Vec<_> = listing.lines.iter().map(|line| &*line.text).collect();
    if update {
        fs::write(&snapshot, now.join("\n") + "\n")?;
    }
    let before = match fs::read_to_string(&snapshot) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => String::new(),
        read => read?,
    };
    let before: Vec<_> = before.lines().collect();

    let leaks = listing.lines.iter().filter(|line| {
        let is_allowed = |name: &String| ALLOWED_CRATES.contains(&name.as_str());
        !line.foreign_crates.iter().all(is_allowed)
    });
    let findings = [
        (
            "BREAK: these are gone or changed, and programs that use them no longer compile",
            '-',
            missing_from(&now, &before),
        ),
        (
            "these are new. If they are meant, update the snapshot: tests/api/check --update",
            '+',
            missing_from(&before, &now),
        ),
        (
            "these name a crate that is not allowed in a signature. Wrap its type in one of ours",
            '!',
            leaks.map(|line| &*line.text).collect(),
        ),
    ];
    let mut passes = true;
    for (meaning, mark, lines) in findings {
        if !lines.is_empty() {
            passes = false;
            println!("{name}: {meaning}");
            lines.iter().for_each(|line| println!("  {mark} {line}"));
        }
    }
    if passes {
        println!("{name}: {} lines, as in the snapshot", now.len());
    }
    Ok(passes)
}

fn missing_from<'a>(these: &[&str], wanted: &[&'a str]) -> Vec<&'a str> {
    let these: HashSet<_> = these.iter().collect();
    let missing = wanted.iter().filter(|line| !these.contains(line));
    missing.copied().collect()
}
