//! What a published file's name says: `data_<jobs>j_<ORDER>_<cores>c_<size>_<KERNEL>_…`.

use crate::order::OrderKind;

pub(super) struct FileName {
    pub(super) jobs: usize,
    pub(super) order: Option<OrderKind>,
    pub(super) cores: usize,
    /// Each job's `<size>_<KERNEL>`, which is its name in the bus table.
    pub(super) kernels: Vec<String>,
}

impl FileName {
    pub(super) fn parse(stem: &str) -> Option<Self> {
        let stem = stem.to_uppercase();
        let words: Vec<_> = stem.split('_').collect();
        let count = |words: &[&str], unit: char| {
            words.iter().enumerate().find_map(|(at, word)| Some((at, word.strip_suffix(unit)?.parse().ok()?)))
        };
        let (at, jobs) = count(&words, 'J')?;
        let words = &words[at + 1..];
        let (at, cores) = count(words, 'C')?;
        let order = match words[..at].join("_").as_str() {
            "NO_ORDER" => Some(OrderKind::None),
            "ONE_TO_MANY_TO_ONE" => Some(OrderKind::OneManyOne),
            "RANDOM" => Some(OrderKind::Random),
            "BITREE" => Some(OrderKind::BinaryTree),
            _ => None,
        };
        // Browsers and file managers add such endings as ` (1)` to a copy's name.
        let letters = |word: &str| word.chars().take_while(char::is_ascii_alphabetic).collect::<String>();
        let kernels = words[at + 1..].chunks_exact(2).map(|pair| format!("{}_{}", pair[0], letters(pair[1])));
        Some(Self { jobs, order, cores, kernels: kernels.take(jobs).collect() })
    }
}
