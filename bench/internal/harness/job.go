package harness

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime/pprof"
	"time"

	"github.com/gobinder/gobinder/bench/internal/load"
	"github.com/gobinder/gobinder/bench/internal/probe"
	"github.com/gobinder/gobinder/bench/internal/system"
)

// jobVariable holds the job of a child, which is this program run again.
const jobVariable = "GOBINDER_BENCH_JOB"

type role string

const (
	roleManager  role = "manager"
	roleServer   role = "server"
	roleClient   role = "client"
	roleProbe    role = "probe"
	roleCrowd    role = "crowd"
	roleBusyLoop role = "busy-loop"
)

// A job is what one child does. It prints a line when it is ready, and then
// answers each line from the harness with one of its own, until it is stopped.
type job struct {
	Role     role
	Index    int // among those of its role
	System   string
	Dir      string
	Scenario load.Scenario
	Work     system.Work
	Profile  string
}

// RunIfChild does the job that this process was started for, if any, and exits.
func RunIfChild() {
	encoded, isChild := os.LookupEnv(jobVariable)
	if !isChild {
		return
	}
	var j job
	err := json.Unmarshal([]byte(encoded), &j)
	if err == nil {
		err = j.run(context.Background())
	}
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

// run returns only if the job fails.
func (j job) run(ctx context.Context) error {
	sys, err := system.Named(j.System)
	if err != nil {
		return err
	}
	switch j.Role {
	case roleBusyLoop:
		fmt.Println("ready")
		for { //nolint:staticcheck,revive // spinning is its job
		}
	case roleClient:
		return j.call(ctx, sys)
	case roleProbe:
		return j.probe(ctx)
	case roleCrowd:
		return answer((&crowd{}).do)
	case roleManager:
		err = system.ServeManager()
	case roleServer:
		err = sys.Serve(ctx, system.Address{Dir: j.Dir, Server: j.Index}, j.Work)
	}
	if err != nil {
		return err
	}
	return answer(func(round load.Round) (load.Tally, error) {
		return profiled(j.Profile, func() (load.Tally, error) {
			time.Sleep(time.Until(round.Start) + round.Length())
			return load.Tally{}, nil
		})
	})
}

func answer[Request, Reply any](handle func(Request) (Reply, error)) error {
	fmt.Println("ready")
	for requests := json.NewDecoder(os.Stdin); ; {
		var request Request
		if err := requests.Decode(&request); err != nil {
			return err
		}
		reply, err := handle(request)
		if err != nil {
			return err
		}
		if err := json.NewEncoder(os.Stdout).Encode(reply); err != nil {
			return err
		}
	}
}

func (j job) call(ctx context.Context, sys system.System) error {
	if j.Scenario.Mesh {
		if err := sys.Serve(ctx, system.Address{Dir: j.Dir, Server: j.Index}, j.Work); err != nil {
			return err
		}
	}
	var l *load.Load
	return answer(func(round load.Round) (tally load.Tally, err error) {
		// Not before the first round is every member of a mesh listening.
		if l == nil {
			if l, err = j.dial(ctx, sys); err != nil {
				return tally, err
			}
		}
		if round.WarmUp {
			return l.Run(round)
		}
		return profiled(j.Profile, func() (load.Tally, error) { return l.Run(round) })
	})
}

// dial connects to each server, or to each other member of a mesh.
func (j job) dial(ctx context.Context, sys system.System) (*load.Load, error) {
	s := j.Scenario
	servers := max(s.Servers, 1)
	if s.Mesh {
		servers = s.Clients
	}
	var clients []system.Client
	for server := range servers {
		if s.Mesh && server == j.Index {
			continue
		}
		client, err := sys.Dial(ctx, system.Address{Dir: j.Dir, Server: server})
		if err != nil {
			return nil, err
		}
		clients = append(clients, client)
	}
	// A floor never allocates.
	s.Reuse = s.Reuse || sys.Role == system.Floor
	return load.New(ctx, s, clients)
}

func (j job) probe(ctx context.Context) error {
	p, err := probe.Named(j.Scenario.Name)
	if err != nil {
		return err
	}
	return answer(func(setting probe.Setting) ([]probe.Figure, error) {
		return profiled(j.Profile, func() ([]probe.Figure, error) { return p.Run(ctx, setting) })
	})
}

// profiled runs work under a CPU profile, unless its path is empty.
func profiled[T any](path string, work func() (T, error)) (result T, err error) {
	if path == "" {
		return work()
	}
	file, err := os.Create(path)
	if err != nil {
		return result, err
	}
	defer file.Close()
	if err := pprof.StartCPUProfile(file); err != nil {
		return result, err
	}
	defer pprof.StopCPUProfile()
	return work()
}
