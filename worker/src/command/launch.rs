//! Turns a user's command into a launch for the supervisor.

use std::io;
use std::path::Path;

use shared::program::{Command, Input};

use crate::supervisor::{Launch, Limits};

/// Where `command` looks for its program in the job's folder, if it does.
///
/// A spec's `./tool` arrives as `SPEC_FOLDER/./tool`, so that the path names both places.
pub fn program_in_folder(command: &Command) -> Option<&Path> {
    let (_, relative) = command.arguments.first()?.split_once("/./")?;
    Input::stays_inside(relative).then(|| Path::new(relative))
}

/// `command` in `folder`. Call this just before the start, as an earlier job may build the program.
pub(crate) fn launch(command: &Command, folder: &Path) -> io::Result<Launch> {
    let mut launch = Launch::new(&command.arguments);
    let own = program_in_folder(command).map(|relative| folder.join(relative));
    if let Some(program) = own.filter(|program| program.is_file()) {
        launch.program = program.into();
    } else if launch.program.as_encoded_bytes().contains(&b'/') {
        // Any other relative path means what it does in the worker's folder.
        launch.program = std::path::absolute(&launch.program)?.into();
    }
    // Some programs find their other files from their own name.
    launch.arguments.iter_mut().take(1).for_each(|name| name.clone_from(&launch.program));
    let in_folder = |file: &Option<String>| file.as_ref().map(|file| folder.join(file).into());
    Ok(Launch {
        folder: Some(folder.into()),
        env: command.setup.env.iter().map(|(name, value)| (name.into(), value.into())).collect(),
        stdin: in_folder(&command.setup.stdin),
        stdout: in_folder(&command.setup.stdout),
        limits: Limits { time: Some(command.time_limit), ..Limits::default() },
        ..launch
    })
}
