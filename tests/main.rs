//! Every test that needs a tool or an outside judge, in one binary.

mod corpus;
mod support;

mod building;
mod checking;
mod dumps;
mod manuals;
mod mounting;
mod reading;
mod rescuing;
mod shipping;
mod tracing;
mod tuning;
mod unix;
