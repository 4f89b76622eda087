//! The gRPC protocol between corun's coordinator and its workers.
