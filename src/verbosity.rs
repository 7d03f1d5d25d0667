//! The flag `-v`, which all three programs take.

#[derive(clap::Args)]
#[command(next_help_heading = "Logging", about = None, long_about = None)]
pub(crate) struct Verbosity {
    /// Say more on standard error; twice for the libraries too [env: RUST_LOG]
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

impl Verbosity {
    pub(crate) fn start_log(&self) {
        peis_console::log::start(self.verbose);
    }
}
