//! What the stand-in provider has handed out, so that another can take its place later.

use serde_json::{Value, from_value, json};

use super::StandIn;

impl StandIn {
    pub(crate) fn memory(&self) -> Value {
        let state = self.state();
        json!({
            "sessions": state.sessions,
            "waiting": state.waiting,
            "pushed": state.pushed,
            "codes": state.codes,
            "access_tokens": state.access_tokens,
            "refresh_tokens": state.refresh_tokens,
        })
    }

    pub(crate) fn remember(&self, memory: &Value) {
        let mut state = self.state();
        state.sessions = from_value(memory["sessions"].clone()).unwrap();
        state.waiting = from_value(memory["waiting"].clone()).unwrap();
        state.pushed = from_value(memory["pushed"].clone()).unwrap();
        state.codes = from_value(memory["codes"].clone()).unwrap();
        state.access_tokens = from_value(memory["access_tokens"].clone()).unwrap();
        state.refresh_tokens = from_value(memory["refresh_tokens"].clone()).unwrap();
    }
}
