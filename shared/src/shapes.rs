//! The two families of orders that a grid can draw.

crate::word_enum! {
    /// What a grid's trees and fork-joins look like.
    pub enum Shapes as "family of shapes" {
        /// One tree, from the root down, or one fork-join over all jobs.
        Whole = "whole",
        /// Several of them side by side, as in the authors' files.
        Authors = "authors",
    }
}
