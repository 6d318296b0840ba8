package halwire

// Kind says what a Message reports. The positive numbers and KindError are those of Android's HAL.
type Kind int32

// The kinds of Message.
const (
	KindError         Kind = -1
	KindAcquired      Kind = 1
	KindEnrolling     Kind = 3
	KindRemoved       Kind = 4
	KindAuthenticated Kind = 5
	KindEnumerating   Kind = 6
	// KindDamage lists the active group's unusable files, whenever that list changes.
	KindDamage Kind = -2
)

// VendorBase is added to a vendor's own error and acquired codes.
const VendorBase = 1000

// A Message is sent by the HAL, mostly in answer to the request it names.
type Message struct {
	Kind      Kind
	Request   int64
	Code      int32  // KindError, KindAcquired
	Detail    string // KindError
	Finger    int32
	Group     int32
	Remaining int32
	Token     []byte   // KindAuthenticated
	Damaged   []string // KindDamage
}
