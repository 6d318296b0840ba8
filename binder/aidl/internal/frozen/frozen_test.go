package frozen

import (
	"context"
	"encoding/hex"
	"os"
	"reflect"
	"testing"

	"github.com/gobinder/gobinder/binder"
	"github.com/gobinder/gobinder/binder/aidl"
)

// The first release's bytes for one value of every kind. No later release may write or read them differently.
const (
	recordedRequest = "" +
		"ab66726f7a656e2e49416c6cdc0013c3fe63ce00011170cf0000010000000000ca3fc00000cb4004000000000000a174ffc40101c4020203" +
		"9192040591a16c82a161a131a162a1329201a175c092a3612e42910681a16e92a3696e740781c3c4010881a3616c6c92a44c697374dc0016" +
		"c0c301ca3f800000cb3ff0000000000000a173c4010192a4627974650192a4636861720192a3696e740192a9626f6f6c65616e5b5d91c392" +
		"a6636861725b5d910192a5696e745b5d910192a66c6f6e675b5d910192a7666c6f61745b5d91ca3f80000092a8646f75626c655b5d91cb3f" +
		"f000000000000092a8537472696e675b5d91a17392a34d61708092a642756e646c658092b15065727369737461626c6542756e646c658092" +
		"aa50617263656c61626c6592a3612e42c092a64f7061717565a16f029192a3696e7409a574656c3a31d60100000000d60200000000"
	recordedReply = "0b81a16ba17692000a"
)

func sampleRecord() IAllRecord {
	r := NewIAllRecord()
	r.List, r.Map, r.Either = []string{"l"}, map[string]string{"b": "2", "a": "1"}, IAllEitherOfText("u")
	r.Holder = aidl.Holder{Name: "a.B", Value: aidl.Opaque{Value: []any{int64(6)}}}
	r.Stored = aidl.PersistableBundle{"n": int32(7)}
	r.Opaque = aidl.Opaque{Value: []aidl.Entry{{Key: true, Value: []byte{8}}}}
	return r
}

func sampleBundle() aidl.Bundle {
	return aidl.Bundle{"all": []any{
		nil, true, int64(1), float32(1), 1.0, "s", []byte{1}, int8(1), uint16(1), int32(1),
		[]bool{true}, []uint16{1}, []int32{1}, []int64{1}, []float32{1}, []float64{1}, []string{"s"},
		map[string]any{}, aidl.Bundle{}, aidl.PersistableBundle{}, aidl.Holder{Name: "a.B"}, aidl.Opaque{Value: "o"},
	}}
}

type server struct {
	UnimplementedIAll
	t *testing.T
}

func (s server) Exchange(_ context.Context, record IAllRecord, bundle *aidl.Bundle, room *[]int64, raw []any, bound Link, _ IAllProxy, file *os.File) (int32, error) {
	got := []any{record, *bundle, *room, raw, bound.Value}
	if want := []any{sampleRecord(), sampleBundle(), []int64{0, 0}, []any{int32(9)}, "tel:1"}; !reflect.DeepEqual(got, want) {
		s.t.Errorf("received %#v", got)
	}
	*bundle, (*room)[1] = aidl.Bundle{"k": "v"}, 10
	return 11, file.Close()
}

func TestFirstReleasesCodeAndBytesStillWork(t *testing.T) {
	stub := NewIAllStub(server{t: t})
	var request, reply []byte
	recorder := binder.NewLocal(IAllDescriptor, func(ctx context.Context, code binder.Code, data, out *binder.Parcel) error {
		request = append(request, data.Bytes()...)
		err := stubOfIAll{server{t: t}}.handle(ctx, code, data, out)
		reply = append(reply, out.Bytes()...)
		return err
	})
	bundle, room := sampleBundle(), make([]int64, 2)
	result, err := NewIAllProxy(recorder).Exchange(t.Context(), sampleRecord(), &bundle, &room, []any{int32(9)}, Link{aidl.Opaque{Value: "tel:1"}}, stub, os.Stdin)
	if err != nil || !reflect.DeepEqual([]any{result, bundle, room}, []any{int32(11), aidl.Bundle{"k": "v"}, []int64{0, 10}}) {
		t.Fatalf("got %v, %v, %v, %v", result, bundle, room, err)
	}
	if got := hex.EncodeToString(request); got != recordedRequest {
		t.Errorf("the request is %s", got)
	}
	if got := hex.EncodeToString(reply); got != recordedReply {
		t.Errorf("the reply is %s", got)
	}
}
