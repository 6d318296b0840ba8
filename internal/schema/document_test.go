package schema_test

import (
	"strings"
	"testing"

	"github.com/gobinder/gobinder/internal/schema"
)

const valid = `{"format":1,"later":true,"types":[
{"kind":"interface","name":"a.IDoor","descriptor":"door","version":2,"sensitive":true,
 "consts":[{"name":"WIDTH","type":"double","value":{"float":2}}],
 "methods":[
  {"name":"knock","code":5,"oneway":true,"result":{"kind":"void"},"permission":{"names":["A","B"],"anyOf":true},
   "args":[{"name":"times","direction":"in","type":{"kind":"int"}}]},
  {"name":"open","code":1,"result":{"kind":"Map","elem":{"kind":"dynamic"},"nullable":true},
   "args":[{"name":"key","direction":"inout","type":{"kind":"named","name":"a.Key","labels":["int"]}}]}]},
{"kind":"parcelable","name":"a.Key","params":["T"],"fields":[
 {"name":"teeth","type":{"kind":"fixed","len":1,"elem":{"kind":"fixed","len":2,"elem":{"kind":"byte"}}},"default":{"elems":[{"elems":[{"int":-1},{}]}]}},
 {"name":"metal","type":{"kind":"named","name":"a.Metal"},"default":{"int":3,"text":"BRASS"}}]},
{"kind":"enum","name":"a.Metal","backing":"int","members":[{"name":"BRASS","value":3}]},
{"kind":"parcelable","name":"a.Tag","bodyless":true},
{"kind":"parcelable","name":"a.Tag","bodyless":true}]}`

func TestPrintsBackAsAIDL(t *testing.T) {
	const want = `// version 2
@Descriptor("door")
@SensitiveData
interface a.IDoor {
    const double WIDTH = 2.0;
    @EnforcePermission(anyOf={"A", "B"})
    oneway void knock(int times) = 4;
    @nullable Map open(inout a.Key<int> key) = 0;
}

parcelable a.Key<T> {
    byte[1][2] teeth = {{-1, 0}};
    a.Metal metal = a.Metal.BRASS;
}

@Backing(type="int")
enum a.Metal {
    BRASS = 3,
}

parcelable a.Tag;
`
	s, err := schema.Parse(valid)
	if err != nil {
		t.Fatal(err)
	}
	if s.String() != want {
		t.Errorf("got\n%s", s)
	}
	if s.Method("knock") != s.MethodByCode(5) || s.Method("getInterfaceVersion") == nil || s.Method("getInterfaceHash") != nil {
		t.Error("the methods are not found as declared")
	}
}

func TestBadDocumentsAreRefused(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`"format":1`, `"format":2`, "has format 2"},
		{`"types":[`, `"types":[null,`, "null"},
		{`"kind":"interface"`, `"kind":"parcelable"`, "start with an interface"},
		{`"kind":"Map"`, `"kind":"Set"`, "unknown kind"},
		{`,"elem":{"kind":"dynamic"}`, ``, "malformed"},
		{`{"kind":"dynamic"}`, `{"kind":"void"}`, "holds void"},
		{`"name":"a.Metal","backing"`, `"name":"a.Wood","backing"`, "a.Metal is not described"},
		{`"backing":"int"`, `"backing":"String"`, "malformed"},
		{`"len":2`, `"len":3`, "does not suit"},
		{`"direction":"in"`, `"direction":"up"`, "malformed"},
		{`"methods":[`, `"methods":[null,`, "malformed"},
	} {
		if _, err := schema.Parse(strings.Replace(valid, c.old, c.replacement, 1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %q", c.replacement, err, c.want)
		}
	}
}
