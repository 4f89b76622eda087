//! Generates the protocol's code. `protox` stands in for `protoc`, which a fresh machine lacks.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=corun");
    let files = protox::compile(["corun/v1/campaign.proto"], ["."])?;
    tonic_prost_build::configure()
        .boxed(".corun.v1.ToWorker.message.assignment")
        .boxed(".corun.v1.FromWorker.message.join")
        .boxed(".corun.v1.FromWorker.message.report")
        .compile_fds(files)?;
    Ok(())
}
