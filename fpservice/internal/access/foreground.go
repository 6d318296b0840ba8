package access

import (
	"bytes"
	"fmt"
	"os"
)

// InForeground reports whether a process could be showing the user why it wants a finger: it is
// not stopped, and not a background job of its terminal. One that /proc does not show passes.
func InForeground(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return true
	}
	// The command name comes first, in parentheses, and may contain anything.
	stat = stat[bytes.LastIndexByte(stat, ')')+1:]
	var (
		state                                          string
		parent, group, session, terminal, terminalsJob int
	)
	if _, err := fmt.Sscan(string(stat), &state, &parent, &group, &session, &terminal, &terminalsJob); err != nil {
		return true
	}
	return state != "T" && (terminal == 0 || terminalsJob <= 0 || terminalsJob == group)
}
