//! The one definition of what every structure of the model has.

/// Defines a structure with private fields, a getter and a `with_` method for each member, a place
/// for unknown members, and a `Debug` that shows which members are present but no value.
///
/// `required` members are strings and the arguments of `new`. `text` members are optional strings,
/// `flags` optional booleans, `parts` optional values of other types, and `lists` arrays, left out
/// when empty.
///
/// A member must not be added to a published structure here, since that would take it out of
/// `other()`. Give it methods that use `other`, as `ExternalAttachment::access_token` does.
macro_rules! structure {
    (@default $name:ident) => {
        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }
    };
    (@default $name:ident $($required:ident)+) => {};
    (@wire $member:ident) => { stringify!($member) };
    (@wire $member:ident $json:literal) => { $json };
    (
        $(#[$doc:meta])*
        $name:ident {
            $(required { $($(#[doc = $rdoc:literal])* $required:ident $(as $rjson:literal)?,)* })?
            $(text { $($(#[doc = $tdoc:literal])* $text:ident $(as $tjson:literal)? / $with_text:ident,)* })?
            $(flags { $($(#[doc = $fdoc:literal])* $flag:ident / $with_flag:ident,)* })?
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
                $flag: Option<bool>,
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

        structure!(@default $name $($($required)*)?);

        impl $name {
            /// One with only its required members.
            pub fn new($($($required: impl Into<String>),*)?) -> Self {
                Self {
                    $($($required: $required.into(),)*)?
                    $($($text: None,)*)?
                    $($($flag: None,)*)?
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
                $(#[doc = $fdoc])*
                pub fn $flag(&self) -> Option<bool> {
                    self.$flag
                }

                #[doc = concat!("Sets [`", stringify!($flag), "`](Self::", stringify!($flag), ").")]
                #[must_use]
                pub fn $with_flag(mut self, value: bool) -> Self {
                    self.$flag = Some(value);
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

            /// The members that have no method of their own. One that gains a method in a later
            /// release stays here too.
            pub fn other(&self) -> &serde_json::Map<String, serde_json::Value> {
                &self.other
            }

            /// Sets a member by its name in JSON. A value of the wrong type for a member that has
            /// a method of its own is left out, and logged by name.
            #[must_use]
            pub fn with_other(
                mut self,
                name: impl Into<String>,
                value: impl Into<serde_json::Value>,
            ) -> Self {
                use $crate::assurance::model::structure::assign;
                let (name, value) = (name.into(), value.into());
                match name.as_str() {
                    $($(structure!(@wire $required $($rjson)?) => assign(&mut self.$required, &name, value),)*)?
                    $($(structure!(@wire $text $($tjson)?) => assign(&mut self.$text, &name, value),)*)?
                    $($(stringify!($flag) => assign(&mut self.$flag, &name, value),)*)?
                    $($(stringify!($part) => assign(&mut self.$part, &name, value),)*)?
                    $($(stringify!($list) => assign(&mut self.$list, &name, value),)*)?
                    _ => _ = self.other.insert(name, value),
                }
                self
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let known = [
                    $($(Some(stringify!($required)),)*)?
                    $($(self.$text.as_ref().map(|_| stringify!($text)),)*)?
                    $($(self.$flag.map(|_| stringify!($flag)),)*)?
                    $($(self.$part.as_ref().map(|_| stringify!($part)),)*)?
                    $($(self.$list.first().map(|_| stringify!($list)),)*)?
                ];
                f.write_str(concat!(stringify!($name), " "))?;
                f.debug_set().entries(known.iter().flatten()).entries(self.other.keys()).finish()
            }
        }
    };
}

/// A [`structure`] of these `text` members and those of a postal address.
macro_rules! with_address {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        structure! {
            $(#[$doc])*
            $name {
                text {
                    $($own)*
                    /// The whole address, for display.
                    formatted / with_formatted,
                    /// The street, house number and the like.
                    street_address / with_street_address,
                    /// The city or town.
                    locality / with_locality,
                    /// The state, province or region.
                    region / with_region,
                    /// The postal code.
                    postal_code / with_postal_code,
                    /// The country, as a name or a code.
                    country / with_country,
                    /// The country, as an ISO 3166 or ICAO code.
                    country_code / with_country_code,
                }
            }
        }
    };
}

pub(super) use {structure, with_address};

pub(super) fn assign<T: serde::de::DeserializeOwned>(
    member: &mut T,
    name: &str,
    value: serde_json::Value,
) {
    match serde_json::from_value(value) {
        Ok(value) => *member = value,
        // serde's own message would quote the value.
        Err(_) => tracing::warn!(name, "left out a member of the wrong type"),
    }
}
