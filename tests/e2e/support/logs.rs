//! What claimlayer logs, at every level, kept apart for each test.

use std::cell::RefCell;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, Once};

thread_local! {
    static CURRENT: RefCell<Logs> = RefCell::default();
}

#[derive(Clone, Default)]
pub(crate) struct Logs(Arc<Mutex<Vec<u8>>>);

impl Logs {
    /// The log of this test's thread and of the servers that it starts.
    pub(crate) fn capture() -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| {
            tracing_subscriber::fmt()
                .with_env_filter("claimlayer=trace")
                .with_ansi(false)
                .with_writer(|| CURRENT.with_borrow(Logs::clone))
                .init();
        });
        CURRENT.with_borrow(Logs::clone)
    }

    pub(super) fn adopt_this_thread(&self) {
        CURRENT.set(self.clone());
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap()).into_owned()
    }

    /// The warnings and errors, in lower case.
    pub(crate) fn complaints(&self) -> String {
        let text = self.text();
        let serious = |line: &&str| line.contains(" WARN ") || line.contains(" ERROR ");
        let lines: Vec<_> = text.lines().filter(serious).collect();
        lines.join("\n").to_lowercase()
    }
}

impl Write for Logs {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The test runner shows this when the test fails.
        eprint!("{}", String::from_utf8_lossy(bytes));
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
