//! Tells one machine from another, whatever they are called.
//!
//! Clones of one image share their machine id, so the marks of the hardware count too. Where nothing lasting tells
//! clones apart, the boot does: one machine taken for two costs some timings, but two taken for one mix their speeds.

use shared::digest::Digest;

use super::files::SystemFiles;

/// The value of `addr_assign_type` for an address that is the hardware's own.
const PERMANENT: u8 = 0;

/// A digest that outlasts reboots and renaming, and gives away none of its parts. A `chosen_name` makes another host.
pub(super) fn read(files: &SystemFiles, chosen_name: Option<&str>) -> Option<String> {
    let installation = ["etc/machine-id", "var/lib/dbus/machine-id"].into_iter().find_map(|path| files.text(path));
    // Only root may read the board's id, so it serves only where there is no network card.
    let hardware = network_card(files)
        .or_else(|| files.text("sys/class/dmi/id/product_uuid"))
        .or_else(|| files.text("proc/sys/kernel/random/boot_id"));
    (installation.is_some() || hardware.is_some())
        .then(|| Digest::of(&("corun", installation, hardware, chosen_name)).key())
}

/// The lowest address of the built-in network cards. Virtual ones and USB adapters come and go.
fn network_card(files: &SystemFiles) -> Option<String> {
    let address = |card: std::path::PathBuf| {
        let device = files.text(card.join("device/uevent"))?;
        let is_built_in = !device.contains("DEVTYPE=usb") && !files.exists(card.join("device/physfn"));
        // A bond gives its cards one address, and keeps their own here.
        let own = files.text(card.join("bonding_slave/perm_hwaddr"));
        let is_permanent = || files.value(card.join("addr_assign_type")) == Some(PERMANENT);
        own.or_else(|| files.text(card.join("address")).filter(|_| is_permanent())).filter(|_| is_built_in)
    };
    files.entries("sys/class/net").filter_map(address).min()
}

#[cfg(test)]
mod tests {
    use super::super::files::invented;
    use super::*;

    fn identity(changes: &[(&str, &str)]) -> String {
        let machine = [
            ("etc/machine-id", "image"),
            ("proc/sys/kernel/random/boot_id", "monday"),
            ("sys/class/net/eth0/device/uevent", "DRIVER=e1000"),
            ("sys/class/net/eth0/addr_assign_type", "0"),
            ("sys/class/net/eth0/address", "52:01"),
        ];
        read(&invented(&[&machine, changes].concat()).1, None).unwrap()
    }

    #[test]
    fn a_reboot_a_bridge_or_a_dock_leaves_it_and_a_clone_has_another() {
        let rebooted = ("proc/sys/kernel/random/boot_id", "tuesday");
        let additions = [
            rebooted,
            ("sys/class/net/docker0/addr_assign_type", "0"),
            ("sys/class/net/docker0/address", "02:01"),
            ("sys/class/net/dock/device/uevent", "DEVTYPE=usb_interface"),
            ("sys/class/net/dock/addr_assign_type", "0"),
            ("sys/class/net/dock/address", "00:01"),
        ];
        assert_eq!(identity(&[]), identity(&additions));
        assert_ne!(identity(&[]), identity(&[("sys/class/net/eth0/address", "52:02")]));
        assert_ne!(identity(&[]), identity(&[("etc/machine-id", "other")]));
        let no_card = ("sys/class/net/eth0/addr_assign_type", "1");
        assert_ne!(identity(&[no_card]), identity(&[no_card, rebooted]));
        assert_eq!(read(&invented(&[]).1, None), None);
    }
}
