//! The parameters of a query, a fragment or a form, in order and with repeats.

use serde_json::Value;
use url::form_urlencoded;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Params(pub(crate) Vec<(String, String)>);

impl Params {
    pub(crate) fn of(pairs: &[(&str, &str)]) -> Self {
        let owned = pairs.iter().map(|(n, v)| (n.to_string(), v.to_string()));
        Self(owned.collect())
    }

    pub(crate) fn parse(encoded: impl AsRef<[u8]>) -> Self {
        Self(
            form_urlencoded::parse(encoded.as_ref())
                .into_owned()
                .collect(),
        )
    }

    /// The members of a request object.
    pub(crate) fn from_json(object: &Value) -> Self {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        let members = object.as_object().into_iter().flatten();
        Self(members.map(|(n, v)| (n.clone(), text(v))).collect())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.all(name).first().copied()
    }

    pub(crate) fn all(&self, name: &str) -> Vec<&str> {
        let named = self.0.iter().filter(|(n, _)| n == name);
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// Whether a space-separated parameter, such as `scope`, has this word.
    pub(crate) fn has_word(&self, name: &str, word: &str) -> bool {
        self.get(name)
            .is_some_and(|list| list.split(' ').any(|w| w == word))
    }

    pub(crate) fn push(&mut self, name: &str, value: impl ToString) {
        self.0.push((name.into(), value.to_string()));
    }

    pub(crate) fn set(&mut self, name: &str, value: impl ToString) {
        self.remove(name);
        self.push(name, value);
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.0.retain(|(n, _)| n != name);
    }

    pub(crate) fn encode(&self) -> String {
        form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.0)
            .finish()
    }
}
