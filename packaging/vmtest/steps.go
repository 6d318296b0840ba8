package main

// loginFiles prints a checksum of all that decides about login, and of who answers as fprintd.
const loginFiles = `find /etc/pam.d /etc/dbus-1 /etc/polkit-1 /etc/systemd/system/fprintd.service -type f -o -type l 2>/dev/null |
	sort | xargs sha256sum`

var beforeReboot = []step{
	{"installing changes nothing about login", install},
	{"take-over refuses prints that anyone could have enrolled", refusePlantedPrints},
	{"take-over refuses a policy that lets users enrol", refuseLaxPolicy},
	{"without a reader, sudo asks for the password", takeOver},
	{"users can neither set a first PIN nor enrol", enrolmentIsClosed},
	{"enrolment takes polkit's password", enrol},
	{"sudo passes by the user's finger, and no other", passSudo},
	{"another user can neither ask, touch nor send a verdict", keepOthersOut},
	{"each daemon can be killed in mid-verify", killEach},
	{"a frozen or stopped stack leads to the password", freezeAndStop},
	{"a lockout leads to the password, and can be ended", lockOut},
}

var afterReboot = []step{
	{"after a reboot, login and sudo pass by finger", logInByFinger},
	{"a first PIN keeps the prints", setPIN},
	{"fprintd gets its place back", giveBack},
	{"uninstalling leaves login as it was", uninstall},
}

func install(m *machine) {
	m.root(`useradd -m -s /bin/bash -G sudo alice; useradd -m bob; echo alice:` + password + ` | chpasswd`)
	m.root(loginFiles + " >/root/login-files")
	m.root("tar -xzf gobinder.tar.gz -C /usr/local --strip-components=1 --no-overwrite-dir; systemctl daemon-reload")
	m.root(loginFiles + " | diff /root/login-files -")
	m.answeredBy("fprintd")
	m.logIn(m.typePassword)
}

func useVirtualSensor(m *machine) {
	m.root(`cd /etc/systemd/system; mkdir -p gobinder-fingerprintd.service.d
		printf '[Service]\nEnvironment=HAL=virtual\n' >gobinder-fingerprintd.service.d/override.conf
		systemctl daemon-reload; systemctl try-restart gobinder-fingerprintd`)
}

func refusePlantedPrints(m *machine) {
	useVirtualSensor(m)
	m.root(`systemd-sysusers; mkdir /etc/gobinder; cp /usr/local/share/gobinder/policy.toml /etc/gobinder/
		systemctl start gobinder-fpservice; fpctl status --wait 2m`)
	m.refuses("systemctl start gobinder-fprintd-bridge", "Assertion failed")
	m.root("echo 1234 | " + asBob("fpctl set-pin --pin-stdin"))
	m.root("echo 1234 | " + asBob("fpctl enroll --pin-stdin &") + " for i in 1 2 3 4 5; do fpctl touch --timeout 1m bob; done; wait $!")
	m.refuses("gobinder-fprintd take-over", "these uids have prints")
	m.answeredBy("fprintd")
}

func refuseLaxPolicy(m *machine) {
	m.root("mkdir /etc/gobinder/fprintd; cp /etc/gobinder/policy.toml /etc/gobinder/fprintd/")
	m.refuses("gobinder-fprintd take-over --keep-prints", "must keep MANAGE_FINGERPRINT")
	m.root(loginFiles + " | diff /root/login-files -")
	m.root("rm -r /etc/gobinder/fprintd /etc/systemd/system/gobinder-fingerprintd.service.d")
}

// takeOver leaves the default HAL, so that libfprint runs under the unit's restrictions.
func takeOver(m *machine) {
	m.says("gobinder-fprintd take-over --keep-prints", "Until its sensor works")
	m.root("pam-auth-update --enable fprintd")
	m.answeredBy("fprintd-bridge")
	m.refuses("fpctl status", "no fingerprint reader")
	m.note("no reader", m.sudoByPassword())
}

func enrolmentIsClosed(m *machine) {
	useVirtualSensor(m)
	m.awaitStack()
	m.alice.run("echo 1234 | fpctl set-pin --pin-stdin", `needs the permission MANAGE_FINGERPRINT.*\[status 1\]`)
	m.refuses("echo 1234 | "+asBob("fpctl enroll --pin-stdin"), "needs the permission MANAGE_FINGERPRINT")
	m.enroll("right-index-finger")
	m.alice.ends(`fpctl enroll --name right-index-finger.*\[status 1\]`)
}

func enrol(m *machine) {
	m.root("gobinder-fprintd take-over --trusted-enroll")
	m.awaitStack()
	m.alice.run("fprintd-enroll", `PermissionDenied.*\[status 1\]`) // nobody has given the password
	// For the second finger, polkit's dialog runs pam_fprintd against a device that is claimed.
	for _, finger := range []string{"right-index-finger", "left-thumb"} {
		m.enroll(finger)
		m.touch(finger, 5)
		m.alice.ends("enroll-completed.*" + succeeded)
	}
	m.alice.run("fprintd-list alice", "right-index-finger.*left-thumb.*"+succeeded)
}

func passSudo(m *machine) {
	for _, wrong := range []string{"toe", "bob"} {
		m.startSudo()
		m.touch(wrong, 1)
		m.finishByPassword()
	}
	m.sudoByFinger("right-index-finger")
	m.sudoByFinger("left-thumb")
}

func keepOthersOut(m *machine) {
	m.says(asBob("fprintd-list bob"), "PermissionDenied")
	m.alice.run("fprintd-list bob", "setusername")
	m.refuses(asBob("fpctl touch left-thumb"), "no such service")
	m.refuses(asBob("fpctl reset-lockout --no-pin"), "USE_BIOMETRIC_INTERNAL")

	m.startSudo()
	m.root(`name=$(busctl list --unique --no-legend | awk '$3 == "sudo" {print $1}'); [ -n "$name" ]; ` + asBob(
		"dbus-send --system --type=signal --dest=$name /net/reactivated/Fprint/Device/0 "+
			"net.reactivated.Fprint.Device.VerifyStatus string:verify-match boolean:true"))
	m.touch("toe", 1)
	m.finishByPassword()
	m.says("journalctl -u dbus", "Rejected send message")
}

func signal(m *machine, name, daemon string) {
	m.root("systemctl kill --kill-whom=main --signal=" + name + " gobinder-" + daemon)
}

func killEach(m *machine) {
	for _, daemon := range []string{"fprintd-bridge", "fpservice", "fingerprintd", "HAL"} {
		m.startSudo()
		if daemon == "HAL" {
			m.root(`cd /sys/fs/cgroup/system.slice/gobinder-fingerprintd.service
				kill -KILL $(for pid in $(cat cgroup.procs); do [ "$(cat /proc/$pid/comm)" != vendorhal ] || echo $pid; done)`)
		} else {
			signal(m, "KILL", daemon)
		}
		m.note(daemon+" killed", m.finishByPassword())
		m.awaitStack()
		m.sudoByFinger("left-thumb")
	}
	// The manager has no part in a verification, but `fpctl touch` needs its successor.
	m.startSudo()
	signal(m, "KILL", "servicemanager")
	m.root("binderctl check --wait android.hardware.fingerprint.IVirtualSensor")
	m.touch("left-thumb", 1)
	m.alice.ends(becameRoot)
}

func freezeAndStop(m *machine) {
	m.startSudo()
	signal(m, "STOP", "fprintd-bridge")
	m.note("fprintd-bridge frozen in mid-verify", m.finishByPassword())
	m.awaitStack()

	signal(m, "STOP", "fpservice")
	m.note("fpservice frozen", m.sudoByPassword())
	signal(m, "CONT", "fpservice")

	for _, daemon := range []string{"fingerprintd", "fpservice", "servicemanager", "fprintd-bridge"} {
		m.root("systemctl stop gobinder-" + daemon)
		m.note(daemon+" stopped", m.sudoByPassword())
	}
	m.root("systemctl start gobinder-fprintd-bridge")
	m.awaitStack()
	m.sudoByFinger("left-thumb")
}

func lockOut(m *machine) {
	for range 5 {
		m.root("fprintd-verify alice & fpctl touch --timeout 1m toe; wait")
	}
	m.note("locked out", m.sudoByPassword())
	m.refuses("fpctl verify --user $(id -u alice)", "locked out")
	m.root("fpctl reset-lockout --no-pin --user $(id -u alice)")
	m.sudoByFinger("left-thumb")
}

func logInByFinger(m *machine) {
	m.awaitStack()
	m.logIn(func() {
		m.alice.expect(askFinger)
		m.touch("right-index-finger", 1)
	})
	m.sudoByFinger("left-thumb")
}

func setPIN(m *machine) {
	m.root("echo 2580 | fpctl set-pin --pin-stdin --user $(id -u alice)")
	m.alice.run("echo 2580 | fpctl reset-lockout --pin-stdin", succeeded)
	m.sudoByFinger("left-thumb")
}

func giveBack(m *machine) {
	m.root("gobinder-fprintd give-back")
	m.answeredBy("fprintd")
	m.sudoByPassword()
}

func uninstall(m *machine) {
	m.root("pam-auth-update --disable fprintd; systemctl stop gobinder-servicemanager")
	m.root("tar -tzf gobinder.tar.gz | grep -v '/$' | sed 's|^[^/]*|/usr/local|' | xargs rm; systemctl daemon-reload")
	m.root(`[ -z "$(find /usr/local -type f)" ]`)
	m.root(loginFiles + " | diff /root/login-files -")
	m.answeredBy("fprintd")
	m.sudoByPassword()
}
