package chaos

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gobinder/gobinder/binder"
)

// An obituary is a folder that says, without Binder, who has been killed: the
// size of a worker's file is the number of lives that it has lost or is about to.
type obituary string

func (o obituary) announce(worker int) error {
	file, err := os.OpenFile(filepath.Join(string(o), workerName(worker)), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString("+")
	return errors.Join(err, file.Close())
}

func (o obituary) deaths(worker int) int {
	info, err := os.Stat(filepath.Join(string(o), workerName(worker)))
	if err != nil {
		return 0
	}
	return int(info.Size())
}

func (o obituary) lists(owner life) bool { return o.deaths(owner.worker) > owner.number }

// A life is one process: a worker between two kills.
type life struct{ worker, number int }

// A label names an object. It is the object's descriptor, and travels beside each reference to it.
type label struct {
	owner  life
	serial int
}

const labelFormat = "worker.%d/life.%d/object.%d"

func (l label) String() string {
	return fmt.Sprintf(labelFormat, l.owner.worker, l.owner.number, l.serial)
}

func parseLabel(text string) (l label, err error) {
	_, err = fmt.Sscanf(text, labelFormat, &l.owner.worker, &l.owner.number, &l.serial)
	return l, err
}

// A reference is one hold on an object.
type reference struct {
	binder.Object
	label label
}

func (r reference) writeTo(p *binder.Parcel) {
	p.WriteString(r.label.String())
	p.WriteObject(r.Object)
}

func readReference(p *binder.Parcel) (reference, error) {
	l, err := parseLabel(p.ReadString())
	return reference{p.ReadObject(), l}, errors.Join(p.Err(), err)
}

const violationMark = "VIOLATION "

// violation is written at once, since the worker may be killed at any moment.
func violation(check, format string, args ...any) {
	fmt.Printf("%s%s: %s\n", violationMark, check, fmt.Sprintf(format, args...))
}

// What a run is counted in. The counts of a worker's last round are lost with it.
const (
	callsAnswered = iota
	callsToTheDead
	nestedCalls
	onewaysInOrder
	thirdPartyHandOffs
	filesPassed
	objectsFreed
	linksFired
	linksWithdrawn
	workerKills
	managerKills
	tallies
)

var tallyNames = [tallies]string{
	"calls answered", "calls to the dead", "nested calls", "oneway calls in order", "third-party hand-offs",
	"files passed", "objects freed", "links fired", "links withdrawn", "worker kills", "manager kills",
}
