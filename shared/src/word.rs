//! Enums that are spelt as one word in specs, JSON, CSV and the database, and help for misspelt words.

/// A word that is none of the expected ones.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown {what} `{word}`: {advice}")]
pub struct UnknownWord {
    what: &'static str,
    word: String,
    advice: String,
}

impl UnknownWord {
    /// Describes `word`, which should have been a `what` from `known`.
    pub fn new(what: &'static str, word: &str, known: &[&str]) -> Self {
        const LISTED: usize = 20;
        let more = if known.len() > LISTED { ", …" } else { "" };
        let choices = format!("choose from {}{more}", known[..known.len().min(LISTED)].join(", "));
        let advice = match nearest(word, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`? Otherwise {choices}"),
            None => choices,
        };
        Self { what, word: word.to_owned(), advice }
    }
}

/// The known word that `word` most likely misspells, if any is close.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(100).flat_map(char::to_lowercase).collect();
    known
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&word, &candidate.to_lowercase()), candidate))
        .filter(|(similarity, _)| *similarity > 0.7)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// Declares an enum with one spelling per variant, shared by `Display`, `FromStr` and serde.
///
/// Parsing ignores letter case and surrounding spaces, and takes `_` for `-`.
#[macro_export]
macro_rules! word_enum {
    ($(#[$meta:meta])* $vis:vis enum $name:ident as $what:literal {
        $($(#[$variant_meta:meta])* $variant:ident = $word:expr),+ $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis enum $name {
            $($(#[$variant_meta])* $variant),+
        }

        impl $name {
            /// Every variant, in declaration order.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The variant's spelling.
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::word::UnknownWord;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let word = text.trim().replace('_', "-");
                Self::ALL
                    .iter()
                    .copied()
                    .find(|variant| variant.as_str().eq_ignore_ascii_case(&word))
                    .ok_or_else(|| $crate::word::UnknownWord::new($what, text, &[$($word),+]))
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

#[cfg(test)]
mod tests {
    use crate::solver::Formulation;

    #[test]
    fn parsing_forgives_case_spaces_and_underscores() {
        assert_eq!(" MILP_Compact ".parse(), Ok(Formulation::Compact));
    }

    #[test]
    fn a_misspelling_gets_the_nearest_word() {
        let message = "mlip".parse::<Formulation>().unwrap_err().to_string();
        assert!(message.starts_with("unknown model `mlip`: did you mean `milp`?"), "{message}");
        assert!(!"zzz".parse::<Formulation>().unwrap_err().to_string().contains("did you mean"));
    }
}
