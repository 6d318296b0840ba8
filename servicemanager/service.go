package servicemanager

import (
	"strings"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/servicemanager/internal/wire"
)

const (
	// managerName is the name under which the manager registers itself.
	managerName = "manager"

	maxNameLength       = 127
	maxDescriptorLength = 255
)

// ValidateName returns [binder.ErrIllegalArgument], with the reason, unless name
// is 1 to 127 characters from A-Z, a-z, 0-9 and "_-./".
func ValidateName(name string) error {
	if name == "" || len(name) > maxNameLength {
		return binder.Errorf(binder.ErrIllegalArgument, "a service name has 1 to %d characters, not %d", maxNameLength, len(name))
	}
	for _, r := range name {
		if !allowedInName(r) {
			return binder.Errorf(binder.ErrIllegalArgument, "service name %+q contains %+q; use A-Z, a-z, 0-9 and _-./", name, r)
		}
	}
	return nil
}

func allowedInName(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune("_-./", r)
}

// A Priority is a set of classes by which [Client.List] can select services,
// for instance to dump the critical ones first. It has no effect on calls.
type Priority int32

// The classes, with Android's values.
const (
	PriorityCritical Priority = 1 << iota
	PriorityHigh
	PriorityNormal
	PriorityDefault

	anyPriority = PriorityCritical | PriorityHigh | PriorityNormal | PriorityDefault
)

// ServiceInfo describes a registered name.
type ServiceInfo struct {
	Name string
	// Descriptor is the service's interface, as its registrant states it.
	Descriptor string
	Priority   Priority
	// PID and UID identify the process that registered the name, as the manager's kernel namespaces see it.
	PID int
	UID uint32
}

func infoFromWire(info wire.ServiceInfo) ServiceInfo {
	return ServiceInfo{
		Name: info.Name, Descriptor: info.Descriptor, Priority: Priority(info.Priority),
		PID: int(info.PID), UID: uint32(info.UID),
	}
}
