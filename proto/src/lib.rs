//! The gRPC protocol between corun's coordinator and its workers. The `.proto` files document it.
#![allow(missing_docs, reason = "generated code")]

tonic::include_proto!("corun.v1");
