package supervisor

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gobinder/gobinder/internal/account"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/proctree"
)

// specOf resolves a daemon's program and user, so that a mistake shows before anything runs.
func specOf(d Daemon, dir string, output io.Writer) (spec proctree.Spec, err error) {
	spec = proctree.Spec{Args: d.Command, Env: without(os.Environ(), "WATCHDOG_USEC=", "WATCHDOG_PID="), Dir: d.WorkDir, Output: output}
	if spec.Path, err = findProgram(d.Command[0]); err != nil {
		return spec, err
	}
	if d.User != "" {
		if err := setUser(&spec, d); err != nil {
			return spec, err
		}
	}
	if dir != "" {
		spec.Env = append(spec.Env, "BINDER_DIR="+dir)
	} else if spec.Credential != nil && spec.Credential.Uid != 0 {
		return spec, errors.New("a daemon of another user needs a context folder that it can reach: set dir or BINDER_DIR")
	}
	if d.Watchdog > 0 {
		spec.Env = append(spec.Env, fmt.Sprint("WATCHDOG_USEC=", d.Watchdog.Microseconds()))
	}
	spec.Env = append(spec.Env, d.Env...)
	return spec, nil
}

func findProgram(name string) (string, error) {
	find := cli.Sibling
	if strings.Contains(name, "/") {
		find = exec.LookPath
	}
	path, err := find(name)
	if err != nil {
		return "", err
	}
	return filepath.Abs(path)
}

func setUser(spec *proctree.Spec, d Daemon) error {
	identity, err := account.Credential(d.User, d.Group)
	if err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		if int(identity.Uid) != os.Geteuid() || d.Group != "" && int(identity.Gid) != os.Getegid() {
			return fmt.Errorf("only root can run a daemon as user %q, group %d", d.User, identity.Gid)
		}
		return nil
	}
	spec.Credential = identity
	spec.Env = without(spec.Env, "HOME=", "USER=", "LOGNAME=", "XDG_")
	if found, err := user.LookupId(fmt.Sprint(identity.Uid)); err == nil {
		spec.Env = append(spec.Env, "HOME="+found.HomeDir, "USER="+found.Username, "LOGNAME="+found.Username)
	}
	return nil
}

func without(env []string, prefixes ...string) []string {
	return slices.DeleteFunc(env, func(pair string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(pair, prefix) })
	})
}
