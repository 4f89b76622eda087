//! Tables, figures and summaries, made from the store alone.
