//! What Slurm's answers mean: the states of jobs, the reasons why they wait, and the kinds of error.

pub(super) type SlurmJobId = u64;

/// The reason comes last, as it may hold any character.
pub(super) const LISTING_FORMAT: &str = "%A|%T|%r";

/// A job as `squeue` shows it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct ListedJob {
    pub(super) id: SlurmJobId,
    pub(super) state: String,
    pub(super) reason: String,
}

/// End states that say nothing against the job.
const ENDED_BY_CLUSTER: [&str; 3] = ["BOOT_FAIL", "NODE_FAIL", "PREEMPTED"];
const OTHER_ENDS: [&str; 7] = ["CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "REVOKED", "TIMEOUT"];

impl ListedJob {
    pub(super) fn parse(line: &str) -> Option<Self> {
        let mut fields = line.splitn(3, '|').map(str::trim);
        Some(Self { id: fields.next()?.parse().ok()?, state: fields.next()?.into(), reason: fields.next()?.into() })
    }

    /// A state that is not known here counts as live, so that no job is replaced while it may still run.
    pub(super) fn is_live(&self) -> bool {
        !is_clusters_doing(&self.state) && !OTHER_ENDS.contains(&self.state.as_str())
    }

    pub(super) fn is_ending(&self) -> bool {
        self.state == "COMPLETING"
    }

    pub(super) fn is_running(&self) -> bool {
        self.state == "RUNNING"
    }

    /// Why it does not run, once Slurm has said so.
    pub(super) fn waits_for(&self) -> Option<&str> {
        match (self.state.as_str(), self.reason.as_str()) {
            ("RUNNING" | "COMPLETING", _) | ("PENDING", "None" | "") => None,
            (state, "None" | "") => Some(state),
            (_, reason) => Some(reason),
        }
    }
}

pub(super) fn is_clusters_doing(state: &str) -> bool {
    ENDED_BY_CLUSTER.contains(&state)
}

pub(super) fn is_about_memory(error: &str) -> bool {
    ["memory", "maxmem", "--mem"].iter().any(|word| error.to_lowercase().contains(word))
}

/// What to do about a job that will not start by waiting.
pub(super) fn advice(reason: &str) -> Option<&'static str> {
    let has = |words: &[&str]| words.iter().any(|word| reason.contains(word));
    if has(&["Held", "held"]) {
        Some("a held job starts only after `scontrol release`")
    } else if has(&["PartitionTimeLimit", "MaxWall"]) {
        Some("it cannot start as it is: ask for a shorter --time, or another --partition")
    } else if has(&["PartitionConfig", "PartitionNodeLimit", "PerJob", "PerNode", "BadConstraints", "Invalid", "Never"])
    {
        Some("it cannot start as it is: compare the arguments for sbatch with `scontrol show partition`")
    } else {
        None
    }
}

/// What a failure of one of Slurm's commands says about trying again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ErrorKind {
    /// The site allows this user no more jobs at once.
    Limit,
    /// The cluster is busy, restarting or in maintenance.
    Transient,
    /// The request is wrong.
    Lasting,
    /// Sites have messages of their own.
    Unknown,
}

impl ErrorKind {
    pub(super) fn of(message: &str) -> Self {
        const LIMIT: [&str; 2] = ["submitjob", "submit job limit"];
        const PASSING: [&str; 14] = [
            "unable to contact",
            "timed out",
            "did not answer",
            "temporarily",
            "try again",
            "connect",
            "zero bytes",
            "unexpected message",
            "standby mode",
            "authentication",
            "i/o error",
            "inactive or drain",
            "not available (down",
            "nodes are busy",
        ];
        const LASTING: [&str; 6] = [
            "invalid",
            "unrecognized option",
            "mutually exclusive",
            "permission denied",
            "not permitted",
            "login node",
        ];
        let message = message.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| message.contains(word));
        if has(&LIMIT) {
            Self::Limit
        } else if has(&PASSING) {
            Self::Transient
        } else if has(&LASTING) {
            Self::Lasting
        } else {
            Self::Unknown
        }
    }
}
