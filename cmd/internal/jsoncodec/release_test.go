package jsoncodec_test

import (
	_ "embed"
	"encoding/hex"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/cmd/internal/jsoncodec"
	"github.com/gobinder/gobinder/internal/schema"
)

// What the first release's generated code serves and sends, for one value of every kind.
var (
	//go:embed testdata/release1.schema.json
	releasedSchema string
	//go:embed testdata/release1.request.hex
	releasedRequest string
)

func TestFirstReleasesSchemaAndBytesAreRead(t *testing.T) {
	s, err := schema.Parse(releasedSchema)
	if err != nil {
		t.Fatal(err)
	}
	request, err := hex.DecodeString(releasedRequest)
	if err != nil {
		t.Fatal(err)
	}
	data := binder.ParcelOf(request)
	defer data.Release()
	if _, err := (jsoncodec.Codec{}).DecodeRequest(s.Interface, s.MethodByCode(5), data); err != nil {
		t.Error(err)
	}
}
