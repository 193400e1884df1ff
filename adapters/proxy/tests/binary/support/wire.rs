//! HTTP by hand, for what a client library would tidy up or buffer.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::Reserved;

pub(crate) struct Wire(TcpStream);

impl Wire {
    /// Connects and sends `text`.
    pub(crate) fn open(port: &Reserved, text: &str) -> Self {
        let stream = TcpStream::connect(port.address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(50)))
            .unwrap();
        let mut wire = Self(stream);
        wire.send(text);
        wire
    }

    /// Sends `text`, with CRLF for each line end.
    pub(crate) fn send(&mut self, text: &str) {
        self.0
            .write_all(text.replace('\n', "\r\n").as_bytes())
            .unwrap();
    }

    #[track_caller]
    pub(crate) fn read_through(&mut self, end: &str) -> String {
        let (mut text, mut byte) = (String::new(), [0]);
        while !text.ends_with(end) {
            let read = self.0.read_exact(&mut byte);
            assert!(read.is_ok(), "{read:?} after {text:?}");
            text.push(byte[0].into());
        }
        text
    }

    /// What comes until the other side closes.
    #[track_caller]
    pub(crate) fn rest(mut self) -> String {
        let mut text = String::new();
        self.0.read_to_string(&mut text).unwrap();
        text
    }
}
