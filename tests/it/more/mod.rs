//! The odd header schemes, and the public pieces that they are built from.

mod pieces;
