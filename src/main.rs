//! The `peis` command: argument parsing and printing.

mod arguments;
mod commands;
mod compact;
mod failure;
mod help;
mod joining;
mod output;
mod tuples;
mod verbosity;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use peis_kernel::JoinFlags;

use crate::failure::Outcome;
use crate::verbosity::Verbosity;

/// Middleware that lets a home's robots, appliances and sensors cooperate.
#[derive(Parser)]
#[command(name = "peis", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    joining: JoinFlags,
    #[command(flatten)]
    verbosity: Verbosity,
}

#[derive(Subcommand)]
enum Command {
    /// Hold tuples and relay for others, until stopped
    Serve(commands::nodes::Serve),
    /// Print a tuple's value
    Get(commands::read::Get),
    /// Write a tuple
    Set(commands::write::Set),
    /// Print a tuple's value and remove it; of many takers at most one gets it
    Take(commands::write::Take),
    /// Remove a tuple
    Rm(commands::write::Target),
    /// Point a meta tuple
    Link(commands::write::Link),
    /// Print the tuples that match a pattern, then their changes
    Watch(commands::read::Watch),
    /// List the tuples that match a pattern
    Ls(commands::read::Ls),
    /// List the nodes of the ecology
    Peers(commands::nodes::Peers),
    /// Show the links and subscriptions between nodes
    Graph(commands::graph::Args),
    /// Run a task, show its progress, and exit with its outcome
    Call(commands::call::Call),
    /// See and steer the ecology, in the terminal
    View,
    /// Show the past values of a tuple, which the component `history` has stored
    History(commands::history::Args),
    /// Record tuples in an MCAP file, until stopped
    Record(commands::record::Record),
    /// Play a recording, into the ecology "replay" unless --ecology is given
    Replay(commands::record::Play),
    /// Make the key that lets an ecology span hosts
    #[command(subcommand)]
    Key(commands::key::Command),
    /// Find what keeps nodes from meeting, broken links and failed components
    Doctor(commands::doctor::Args),
    /// Start the components of a file, restart those that die, and stop them all on Ctrl-C
    Init(peis_init::InitCommand),
    /// Print a systemd unit that runs a supervisor's file from boot
    Service(commands::service::Args),
    /// Show the kept changes, by which a running home differs from its file, or reset one
    Settings(commands::settings::Args),
    /// Bring microcontrollers or MQTT devices into the ecology
    #[command(subcommand)]
    Gateway(commands::gateway::Command),
    /// Run a built-in component, or list them
    Component(commands::component::Args),
    /// Watch the table fetch a drink in a simulated home
    Demo(commands::demo::Args),
    /// Run a scenario script against the live ecology
    Run(commands::run::Args),
    /// Write the example home into a folder, to edit
    New(commands::new::Args),
    /// Try out fuzzy rule files
    #[command(subcommand)]
    Fuzzy(commands::fuzzy::Command),
    /// Solve a PDDL problem, and print an action a line
    Plan(commands::plan::Args),
    /// Match stereo pictures, or learn head poses
    #[command(subcommand)]
    Vision(commands::vision::Command),
    /// Look at a map, plan or localize on it, or build one
    #[command(subcommand)]
    Map(commands::map::Command),
    /// Run the table in the simulator, in virtual time
    #[command(subcommand)]
    Sim(commands::sim::Command),
    /// Print a script that lets a shell complete these commands
    Completions {
        /// Your shell
        shell: clap_complete::Shell,
    },
}

fn run(cli: Cli, matches: &ArgMatches) -> Outcome {
    let flags = &cli.joining;
    match cli.command {
        Command::Serve(args) => commands::nodes::serve(args, flags),
        Command::Get(args) => commands::read::get(args, flags),
        Command::Set(args) => commands::write::set(args, flags),
        Command::Take(args) => commands::write::take(args, flags),
        Command::Rm(args) => commands::write::rm(args, flags),
        Command::Link(args) => commands::write::link(args, flags),
        Command::Watch(args) => commands::read::watch(args, flags),
        Command::Ls(args) => commands::read::ls(args, flags),
        Command::Peers(args) => commands::nodes::peers(args, flags),
        Command::Graph(args) => commands::graph::run(&args, flags),
        Command::Key(command) => commands::key::run(command, flags),
        Command::View => commands::view::run(flags),
        Command::History(args) => commands::history::run(&args, flags),
        Command::Record(args) => commands::record::record(&args, flags),
        Command::Replay(args) => commands::record::replay(&args, flags),
        Command::Doctor(args) => commands::doctor::run(&args, flags),
        Command::Call(args) => commands::call::run(args, flags),
        Command::Init(args) => {
            joining::block_on(async { Ok(args.run(flags, std::env::current_exe().ok()).await?) })
        }
        Command::Service(args) => commands::service::run(&args, flags, matches),
        Command::Settings(args) => commands::settings::run(&args, flags),
        Command::Gateway(command) => commands::gateway::run(command, flags),
        Command::Component(args) => commands::component::run(args, flags),
        Command::Fuzzy(command) => commands::fuzzy::run(command),
        Command::Plan(args) => commands::plan::run(&args),
        Command::Vision(command) => commands::vision::run(command),
        Command::Map(command) => commands::map::run(command),
        Command::Demo(args) => commands::demo::run(&args, flags),
        Command::Run(args) => commands::run::run(&args, flags),
        Command::New(args) => commands::new::run(&args),
        Command::Sim(command) => commands::sim::run(command),
        Command::Completions { shell } => help::print_completions(shell, Cli::command()),
    }
}

fn main() -> ExitCode {
    peis_init::become_keeper_if_asked();
    peis_drivers::become_guard_if_asked();
    let command = arguments::with_negative_numbers(Cli::command());
    let matches = help::with_examples(command, "peis").get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    cli.verbosity.start_log();
    run(cli, &matches).map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
