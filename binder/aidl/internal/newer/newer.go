// Package newer is the second version of the API that the tests of package aidl use.
package newer

import (
	"time"

	"github.com/gobinder/gobinder/binder"
)

//go:generate go run github.com/gobinder/gobinder/cmd/aidlgen generate --package newer --interface-version 2 --interface-hash cafe --bind android.net.Uri=Link --bind shop.When=time.Time --bind shop.Span=time.Duration --bind shop.Rota=Rota -o . shop

// A Rota is bound to shop.Rota, and has no methods.
type Rota struct {
	Shifts map[int][]*time.Time `msgpack:"shifts"`
}

// A Link is bound to android.net.Uri. It writes each of its parts as a value, which is right only if it has one.
type Link []string

// WriteParcel implements aidl.Parcelable.
func (l *Link) WriteParcel(p *binder.Parcel) {
	for _, part := range *l {
		p.WriteString(part)
	}
}

// ReadParcel implements aidl.Parcelable.
func (l *Link) ReadParcel(p *binder.Parcel) { *l = Link{p.ReadString()} }
