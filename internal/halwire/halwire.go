// Package halwire is what passes between fingerprintd and a HAL: go-plugin's handshake, net/rpc
// calls, and a stream of messages.
//
// HALs built against one release must work with every later daemon. Everything here travels as
// gob, which matches by name, so fields and methods may be added but never renamed.
package halwire

import (
	"time"
)

// How the two sides recognise each other.
const (
	// ModuleID is the name under which a HAL executable offers its fingerprint module.
	ModuleID = "fingerprint"
	// Version is go-plugin's protocol version. It changes only if the contract breaks.
	Version     = 1
	CookieKey   = "GOBINDER_HAL"
	CookieValue = "fingerprint-hal"
	// MessageFD is the pipe on which a HAL writes its Messages. go-plugin's own streams would add
	// several goroutine wake-ups to the way from a touch to the app.
	MessageFD = 4
	// DirectSocket is where, beside go-plugin's socket, a HAL takes one plain net/rpc connection
	// after Listen. go-plugin's own is ended by a keepalive if either side is stopped for 40 s.
	DirectSocket = "direct"
)

// The environment that configures a HAL.
const (
	EnvDataDir       = "GOBINDER_HAL_DATA_DIR"
	EnvVirtualSensor = "GOBINDER_HAL_VIRTUAL_SENSOR"
)

// A Method is a call to the HAL, with the types of its argument and result.
type Method[Args, Result any] struct {
	Name string
	// Slow marks a call that may wait for hardware, the disk or a password hash.
	Slow bool
}

// None is the argument or result of a call that has none.
type None struct{}

// The HAL's methods.
var (
	Ping            = Method[None, None]{Name: "Ping"}
	Listen          = Method[None, None]{Name: "Listen"}
	Open            = Method[None, SensorInfo]{Name: "Open", Slow: true}
	Close           = Method[None, None]{Name: "Close"}
	SetActiveGroup  = Method[Group, None]{Name: "SetActiveGroup", Slow: true}
	AuthenticatorID = Method[None, int64]{Name: "AuthenticatorID"}
	PreEnroll       = Method[None, int64]{Name: "PreEnroll"}
	PostEnroll      = Method[int64, None]{Name: "PostEnroll"}
	Enroll          = Method[EnrollRequest, None]{Name: "Enroll"}
	Authenticate    = Method[AuthenticateRequest, None]{Name: "Authenticate"}
	Remove          = Method[RemoveRequest, None]{Name: "Remove"}
	Enumerate       = Method[int64, None]{Name: "Enumerate"}
	Cancel          = Method[int64, None]{Name: "Cancel"}

	HasPIN      = Method[int32, bool]{Name: "HasPIN", Slow: true}
	SetPIN      = Method[PINChange, PINResult]{Name: "SetPIN", Slow: true}
	VerifyPIN   = Method[PINAttempt, PINResult]{Name: "VerifyPIN", Slow: true}
	VerifyToken = Method[TokenCheck, TokenInfo]{Name: "VerifyToken", Slow: true}
	// AuthorizeEnroll returns a token that is good for an enrolment and nothing else.
	AuthorizeEnroll = Method[EnrollGrant, []byte]{Name: "AuthorizeEnroll", Slow: true}

	// Present reports whether a request was listening and read the touch.
	Present    = Method[Touch, bool]{Name: "Present", Slow: true}
	SetPlugged = Method[bool, None]{Name: "SetPlugged"}
	SetFault   = Method[Fault, None]{Name: "SetFault"}
)

// SensorInfo describes an open sensor.
type SensorInfo struct {
	DeviceID      int64
	Name          string
	EnrollTouches int32
	TakesLabels   bool
	TakesImages   bool
	// Groups lists those that have templates.
	Groups []int32
}

// A Group is one user's templates.
type Group struct {
	ID   int32
	Path string // relative to the HAL's folder of templates
}

// EnrollRequest asks for a new template.
type EnrollRequest struct {
	ID      int64
	Group   int32
	Token   []byte
	Timeout time.Duration // from the last touch; 0 for none
}

// AuthenticateRequest asks for a match.
type AuthenticateRequest struct {
	ID          int64
	Group       int32
	OperationID int64
}

// RemoveRequest asks to delete a template, or all of them if Finger is 0.
type RemoveRequest struct {
	ID     int64
	Group  int32
	Finger int32
}

// PINChange sets a user's PIN.
type PINChange struct {
	User         int32
	Current, New []byte
}

// PINAttempt asks for a token.
type PINAttempt struct {
	User      int32
	Challenge int64
	PIN       []byte
}

// EnrollGrant asks for a token without a PIN.
type EnrollGrant struct {
	User      int32
	Challenge int64
}

// PINOutcome is what became of a PIN. The numbers are those of PinOutcome.aidl.
type PINOutcome int32

// The outcomes of a PIN.
const (
	PINWrong PINOutcome = iota
	PINAccepted
	PINThrottled
	PINNotSet
)

// PINResult answers a PINChange or PINAttempt.
type PINResult struct {
	Outcome    PINOutcome
	RetryAfter time.Duration
	Token      []byte
}

// TokenCheck asks whether a token is genuine and the user's.
type TokenCheck struct {
	User  int32
	Token []byte
}

// TokenInfo answers a TokenCheck. It is zero unless the token is valid.
type TokenInfo struct {
	Valid           bool
	Challenge       int64
	SecureUserID    int64
	AuthenticatorID int64
	Type            int32
	Age             time.Duration
}
