package heartbeat

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestPeerIsGivenUpAfterTwoMissesInARow(t *testing.T) {
	for name, c := range map[string]struct {
		script  string // for each probe: answer (.), miss (m) or die (d); answers follow
		want    string
		elapsed time.Duration
	}{
		"healthy":       {"", "<nil>", time.Minute},
		"single misses": {"m.m..m", "<nil>", time.Minute},
		"silent":        {".mm", "no answer for 4s", 6 * time.Second},
		"dead":          {"d", "dead", time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start, failed := time.Now(), make(chan error)
				stop := Start(t.Context(), 4*time.Second, func(ctx context.Context) error {
					step := (c.script + ".")[0]
					c.script = (c.script + ".")[1:]
					switch step {
					case 'm':
						<-ctx.Done()
					case 'd':
						return errors.New("dead")
					}
					return ctx.Err()
				}, func(err error) { failed <- err })
				defer stop()
				var err error
				select {
				case err = <-failed:
				case <-time.After(time.Minute):
				}
				if fmt.Sprint(err) != c.want || time.Since(start) != c.elapsed {
					t.Errorf("got %v after %v, want %s after %v", err, time.Since(start), c.want, c.elapsed)
				}
			})
		})
	}
}
