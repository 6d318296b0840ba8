package gogen

import (
	"go/token"
	"strings"
)

// initialisms are the words that Go style writes in one case.
var initialisms = setOf(`ACL API ASCII CPU CSS DNS EOF GID GUID HTML HTTP HTTPS ID IP JSON PID RAM RPC SQL SSH TCP TLS
	TTL UDP UI UID URI URL UTF8 UUID VM XML`)

// reservedLocals are the names that an argument or an import must not hide: Go's predeclared ones, and the
// packages that generated code imports.
var reservedLocals = setOf(`_ any append bool byte cap clear close comparable complex complex64 complex128 copy delete
	error false float32 float64 imag int int8 int16 int32 int64 iota len make max min new nil panic print println real
	recover rune string true uint uint8 uint16 uint32 uint64 uintptr aidl binder context math os strconv`)

func setOf(words string) scope {
	set := scope{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

func isLower(c byte) bool { return 'a' <= c && c <= 'z' }
func isUpper(c byte) bool { return 'A' <= c && c <= 'Z' }
func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// splitWords cuts a name at underscores, and before a capital that follows a small letter.
func splitWords(name string) []string {
	var words []string
	for _, part := range strings.FieldsFunc(name, func(r rune) bool { return r == '_' }) {
		start := 0
		for i := 1; i < len(part); i++ {
			if isUpper(part[i]) && isLower(part[i-1]) {
				words, start = append(words, part[start:i]), i
			}
		}
		words = append(words, part[start:])
	}
	return words
}

// camel joins the words of a member's name in Go's style: MAX_LEN gives MaxLen, and getUserId gives GetUserID.
func camel(name string) string {
	shouted := name == strings.ToUpper(name)
	joined := ""
	for _, word := range splitWords(name) {
		switch upper := strings.ToUpper(word); {
		case isDigit(word[0]) && joined != "" && isDigit(joined[len(joined)-1]):
			joined += "_" + word // V1_0 is not V10
		case initialisms[upper]:
			joined += upper
		case word == "Ids" || word == "ids":
			joined += "IDs"
		case shouted:
			joined += word[:1] + strings.ToLower(word[1:])
		default:
			joined += upper[:1] + word[1:]
		}
	}
	return joined
}

// exported makes a name start with a capital letter.
func exported(name string) string {
	if name == "" || !isLower(name[0]) && !isUpper(name[0]) {
		return "X" + name
	}
	return strings.ToUpper(name[:1]) + name[1:]
}

// unexported lowers the capitals that a name starts with, but for one that starts the next word.
func unexported(name string) string {
	n := 0
	for n < len(name) && isUpper(name[n]) {
		n++
	}
	if n > 1 && n < len(name) && isLower(name[n]) {
		n--
	}
	return strings.ToLower(name[:n]) + name[n:]
}

// A scope hands out names, each once.
type scope map[string]bool

// take returns the first free candidate or, failing that, the last with underscores added.
func (s scope) take(candidates ...string) string {
	free := func(name string) bool { return !s[name] && !reservedLocals[name] && !token.IsKeyword(name) }
	name := ""
	for _, name = range candidates {
		if free(name) {
			break
		}
	}
	for !free(name) {
		name += "_"
	}
	s[name] = true
	return name
}

// memberNames returns the Go names of the methods or fields of one type, none of which is reserved.
func memberNames[M any](members []M, nameOf func(M) string, reserved string) []string {
	s := setOf(reserved)
	names := make([]string, len(members))
	for i, member := range members {
		names[i] = s.take(exported(camel(nameOf(member))))
	}
	return names
}
