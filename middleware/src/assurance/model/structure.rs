//! The one definition of what every structure of the model has.

/// Defines a structure with private fields, a getter and a `with_` method for each member, a place
/// for unknown members, and a `Debug` that shows which members are present but no value.
///
/// `required` members are strings and the arguments of `new`. `text` members are optional strings,
/// `parts` are optional values of other types, and `lists` are arrays, left out when empty.
macro_rules! structure {
    (
        $(#[$doc:meta])*
        $name:ident {
            $(required { $($(#[doc = $rdoc:literal])* $required:ident $(as $rjson:literal)?,)* })?
            $(text { $($(#[doc = $tdoc:literal])* $text:ident $(as $tjson:literal)? / $with_text:ident,)* })?
            $(parts { $($(#[doc = $pdoc:literal])* $part:ident / $with_part:ident: $ptype:ty,)* })?
            $(lists { $($(#[doc = $ldoc:literal])* $list:ident / $with_list:ident: $ltype:ty,)* })?
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        pub struct $name {
            $($($(#[serde(rename = $rjson)])? $required: String,)*)?
            $($(
                $(#[serde(rename = $tjson)])?
                #[serde(default, skip_serializing_if = "Option::is_none")]
                $text: Option<String>,
            )*)?
            $($(
                #[serde(default, skip_serializing_if = "Option::is_none")]
                $part: Option<Box<$ptype>>,
            )*)?
            $($(
                #[serde(default, skip_serializing_if = "Vec::is_empty")]
                $list: Vec<$ltype>,
            )*)?
            #[serde(flatten)]
            other: serde_json::Map<String, serde_json::Value>,
        }

        impl $name {
            /// One with only its required members.
            #[allow(clippy::new_without_default, reason = "only some have no required member")]
            pub fn new($($($required: impl Into<String>),*)?) -> Self {
                Self {
                    $($($required: $required.into(),)*)?
                    $($($text: None,)*)?
                    $($($part: None,)*)?
                    $($($list: Vec::new(),)*)?
                    other: serde_json::Map::new(),
                }
            }

            $($(
                $(#[doc = $rdoc])*
                pub fn $required(&self) -> &str {
                    &self.$required
                }
            )*)?

            $($(
                $(#[doc = $tdoc])*
                pub fn $text(&self) -> Option<&str> {
                    self.$text.as_deref()
                }

                #[doc = concat!("Sets [`", stringify!($text), "`](Self::", stringify!($text), ").")]
                #[must_use]
                pub fn $with_text(mut self, value: impl Into<String>) -> Self {
                    self.$text = Some(value.into());
                    self
                }
            )*)?

            $($(
                $(#[doc = $pdoc])*
                pub fn $part(&self) -> Option<&$ptype> {
                    self.$part.as_deref()
                }

                #[doc = concat!("Sets [`", stringify!($part), "`](Self::", stringify!($part), ").")]
                #[must_use]
                pub fn $with_part(mut self, value: impl Into<$ptype>) -> Self {
                    self.$part = Some(Box::new(value.into()));
                    self
                }
            )*)?

            $($(
                $(#[doc = $ldoc])*
                pub fn $list(&self) -> &[$ltype] {
                    &self.$list
                }

                #[doc = concat!("Adds to [`", stringify!($list), "`](Self::", stringify!($list), ").")]
                #[must_use]
                pub fn $with_list(mut self, entry: impl Into<$ltype>) -> Self {
                    self.$list.push(entry.into());
                    self
                }
            )*)?

            /// The members that have no method of their own.
            pub fn other(&self) -> &serde_json::Map<String, serde_json::Value> {
                &self.other
            }

            /// Sets a member that has no method of its own.
            #[must_use]
            pub fn with_other(
                mut self,
                name: impl Into<String>,
                value: impl Into<serde_json::Value>,
            ) -> Self {
                self.other.insert(name.into(), value.into());
                self
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let known = [
                    $($(Some(stringify!($required)),)*)?
                    $($(self.$text.as_ref().map(|_| stringify!($text)),)*)?
                    $($(self.$part.as_ref().map(|_| stringify!($part)),)*)?
                    $($(self.$list.first().map(|_| stringify!($list)),)*)?
                ];
                f.write_str(concat!(stringify!($name), " "))?;
                f.debug_set().entries(known.iter().flatten()).entries(self.other.keys()).finish()
            }
        }
    };
}

pub(super) use structure;
