package report

import (
	"io"
	"time"
)

// A Scale is what one load of connections and objects cost.
type Scale struct {
	Connections, Objects int
	// Connect, Create, Call and Leave are the times of the steps.
	Connect, Create, Call, Leave time.Duration
	// ServerCPU covers all the steps.
	ServerCPU time.Duration
	// ServerKiB is the growth of the server's resident memory, without its garbage.
	ServerKiB int
}

// WriteScale prints a Markdown table.
func WriteScale(w io.Writer, rows []Scale) error {
	t := &table{align: "rrrrrrrr"}
	t.add("connections", "objects", "connect, s", "make objects, s", "call each, s", "leave, s", "server's CPU, s", "server's memory, MiB")
	for _, r := range rows {
		cells := []string{grouped(int64(r.Connections)), grouped(int64(r.Objects))}
		for _, d := range []time.Duration{r.Connect, r.Create, r.Call, r.Leave, r.ServerCPU} {
			cells = append(cells, number(d.Seconds()))
		}
		t.add(append(cells, number(float64(r.ServerKiB)/1024))...)
	}
	return write(w, []*table{t}, (*table).markdown)
}
