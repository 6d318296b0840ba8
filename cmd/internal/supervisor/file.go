package supervisor

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gobinder/gobinder/internal/account"
	"github.com/gobinder/gobinder/internal/cli"
	"github.com/gobinder/gobinder/internal/config"
)

type file struct {
	Dir     string       `toml:"dir"`
	Manager managerFile  `toml:"manager"`
	Daemons []daemonFile `toml:"daemon"`
}

type managerFile struct {
	External bool            `toml:"external"`
	Shared   bool            `toml:"shared"`
	Policy   string          `toml:"policy"`
	User     account.Name    `toml:"user"`
	Group    account.Name    `toml:"group"`
	Watchdog config.Duration `toml:"watchdog"`
}

type daemonFile struct {
	Name         string            `toml:"name"`
	Command      []string          `toml:"command"`
	Env          map[string]string `toml:"env"`
	WorkDir      string            `toml:"work_dir"`
	User         account.Name      `toml:"user"`
	Group        account.Name      `toml:"group"`
	Notify       *bool             `toml:"notify"`
	Restart      Restart           `toml:"restart"`
	OnDemand     []string          `toml:"on_demand"`
	ReadyTimeout config.Duration   `toml:"ready_timeout"`
	StopTimeout  config.Duration   `toml:"stop_timeout"`
	Watchdog     config.Duration   `toml:"watchdog"`
}

// Load reads a TOML file of daemons, and puts the manager before them unless the
// file says that it is external. Relative paths start at the file's folder.
func Load(path string) (Config, error) {
	var f file
	if err := config.Load(path, &f); err != nil {
		return Config{}, err
	}
	base, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return Config{}, err
	}
	c, err := f.resolve(base)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func (f file) resolve(base string) (Config, error) {
	var c Config
	if f.Dir != "" {
		c.Dir = from(base, f.Dir)
	}
	for _, entry := range f.Daemons {
		d, err := entry.resolve(base)
		if err != nil {
			return Config{}, fmt.Errorf("daemon %q: %w", entry.Name, err)
		}
		c.Daemons = append(c.Daemons, d)
	}
	if err := c.validate(); err != nil {
		return Config{}, err
	}
	manager, err := f.Manager.resolve(base)
	if err != nil {
		return Config{}, fmt.Errorf("manager: %w", err)
	}
	c.Daemons = append(manager, c.Daemons...)
	return c, c.validate()
}

// resolve returns the manager's daemon, or none for an external one.
func (f managerFile) resolve(base string) ([]Daemon, error) {
	if f.External {
		if f != (managerFile{External: true}) {
			return nil, errors.New("an external manager takes no other key")
		}
		return nil, nil
	}
	var args []string
	if f.Policy != "" {
		args = append(args, "--policy", from(base, f.Policy))
	}
	if f.Shared {
		if f.Policy == "" {
			return nil, errors.New("a shared context needs a policy")
		}
		args = append(args, "--shared")
	}
	program, err := cli.Sibling("servicemanager")
	d := Daemon{Name: "servicemanager", Command: append([]string{program}, args...)}
	d.User, d.Group, d.Watchdog = f.User, f.Group, time.Duration(f.Watchdog)
	return []Daemon{d}, err
}

func (f daemonFile) resolve(base string) (Daemon, error) {
	d := Daemon{
		Name: f.Name, Command: f.Command, WorkDir: from(base, f.WorkDir),
		User: f.User, Group: f.Group,
		NoNotify: f.Notify != nil && !*f.Notify, Restart: f.Restart, OnDemand: f.OnDemand,
		ReadyTimeout: time.Duration(f.ReadyTimeout), StopTimeout: time.Duration(f.StopTimeout),
		Watchdog: time.Duration(f.Watchdog),
	}
	if len(d.Command) > 0 && strings.Contains(d.Command[0], "/") {
		d.Command[0] = from(base, d.Command[0])
	}
	for _, name := range slices.Sorted(maps.Keys(f.Env)) {
		if name == "" || strings.ContainsAny(name, "=\x00") {
			return Daemon{}, fmt.Errorf("%q cannot name an environment variable", name)
		}
		d.Env = append(d.Env, name+"="+f.Env[name])
	}
	return d, nil
}

func from(base, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(base, path)
}
