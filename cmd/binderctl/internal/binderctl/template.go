package binderctl

import (
	"encoding/json"
	"slices"
	"strconv"

	"github.com/gobinder/gobinder/internal/schema"
)

// maxTemplateValues bounds a template, since a peer's types may multiply without end.
const maxTemplateValues = 10_000

// A template is JSON with a placeholder for each value.
type template struct {
	text   []byte
	values int
	within []*schema.Decl
}

func requestTemplate(m *schema.Method) json.RawMessage {
	var fields []*schema.Field
	for _, a := range m.Args {
		if a.Direction != schema.Out {
			fields = append(fields, &schema.Field{Name: a.Name, Type: a.Type})
		} else if a.Type.Kind == schema.Array {
			fields = append(fields, &schema.Field{Name: a.Name, Type: &schema.Type{Kind: schema.Int}})
		}
	}
	t := &template{}
	t.fields(fields)
	return t.text
}

func valueTemplate(of *schema.Type) json.RawMessage {
	t := &template{}
	t.value(of, nil)
	return t.text
}

func (t *template) raw(text string) { t.text = append(t.text, text...) }

func (t *template) quote(s string) {
	quoted, _ := json.Marshal(s) // a string always can be
	t.text = append(t.text, quoted...)
}

func (t *template) items(brackets string, n int, item func(i int)) {
	t.raw(brackets[:1])
	for i := 0; i < n && t.values < maxTemplateValues; i++ {
		if i > 0 {
			t.raw(",")
		}
		t.values++
		item(i)
	}
	t.raw(brackets[1:])
}

func (t *template) fields(fields []*schema.Field) {
	t.items("{}", len(fields), func(i int) {
		t.quote(fields[i].Name)
		t.raw(":")
		t.value(fields[i].Type, fields[i].Default)
	})
}

// value writes the default, if there is one, and otherwise the simplest value of the type.
func (t *template) value(of *schema.Type, preset *schema.Value) {
	var v schema.Value
	if preset != nil {
		v = *preset
	}
	switch {
	case preset == nil && of.Nullable, slices.Contains(t.within, of.Decl):
		t.raw("null")
	case of.IsArray() && preset != nil:
		t.items("[]", len(v.Elems), func(i int) { t.value(of.Elem, &v.Elems[i]) })
	case of.IsArray() || of.Kind == schema.List:
		t.items("[]", of.Len, func(int) { t.value(of.Elem, nil) })
	case of.Kind == schema.Map, of.Decl != nil && of.Decl.IsBundle():
		t.raw("{}")
	case of.IsStructured():
		fields := of.Decl.Fields
		if of.Is(schema.Union) {
			fields = fields[:min(len(fields), 1)]
		}
		t.within = append(t.within, of.Decl)
		t.fields(fields)
		t.within = t.within[:len(t.within)-1]
	case of.Is(schema.Enum) && preset == nil && len(of.Decl.Members) > 0:
		t.quote(of.Decl.Members[0].Name)
	case of.Is(schema.Enum) && v.Text != "", of.Kind == schema.String, of.Kind == schema.CharSequence:
		t.quote(v.Text)
	case of.Is(schema.Interface), of.Kind == schema.Binder:
		t.quote("callback")
	case of.Kind == schema.FileDescriptor, of.Kind == schema.ParcelFileDescriptor:
		t.quote("file:/dev/null")
	case of.Kind == schema.Boolean:
		t.raw(strconv.FormatBool(v.Int != 0))
	case of.Kind == schema.Float, of.Kind == schema.Double:
		t.raw(strconv.FormatFloat(v.Float, 'g', -1, 64))
	case of.IsPrimitive(), of.Is(schema.Enum):
		t.raw(strconv.FormatInt(v.Int, 10))
	default:
		t.raw("null")
	}
}
