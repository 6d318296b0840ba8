package gogen

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// width is the most bytes of a list, a string or a comment that stay on one line. It leaves room for what stands
// around them, so that a line passes 300 characters only where the names in it are very long.
const width = 160

// list joins what goes between brackets: on one line if it fits, and otherwise one item on each.
func list(items []string) string {
	if line := strings.Join(items, ", "); len(line) <= width {
		return line
	}
	return "\n" + strings.Join(items, ",\n") + ",\n"
}

// pieces cuts text into parts of at most size bytes, after a space if it can.
func pieces(text string, size int) []string {
	var parts []string
	for len(text) > size {
		end := strings.LastIndexByte(text[:size], ' ') + 1
		if end <= 1 {
			end = size
			for end > size-utf8.UTFMax && !utf8.RuneStart(text[end]) {
				end--
			}
		}
		parts = append(parts, text[:end])
		text = text[end:]
	}
	return append(parts, text)
}

// quote returns a Go constant for text.
func quote(text string) string {
	quoted := strconv.Quote(text)
	if len(quoted) <= width {
		return quoted
	}
	parts := pieces(text, width/4) // an escape makes four bytes of one
	for i, part := range parts {
		parts[i] = strconv.Quote(part)
	}
	return strings.Join(parts, " +\n")
}

// schemaMember matches the start of a member or, with its group, of an argument.
var schemaMember = regexp.MustCompile(`\{"name":"\w*"(,"direction")?`)

// schemaLiteral returns a raw string with a line for each member and argument of a declaration's JSON. Package
// aidl drops the line ends and tabs again, so they may fall anywhere.
func schemaLiteral(json string) string {
	json = strings.ReplaceAll(json, "`", `\u0060`) // the one character that a raw string cannot hold
	json = schemaMember.ReplaceAllStringFunc(json, func(start string) string {
		if strings.HasSuffix(start, `,"direction"`) {
			return "\n\t" + start
		}
		return "\n" + start
	})
	var lines []string
	for line := range strings.SplitSeq(json, "\n") {
		lines = append(lines, pieces(line, 240)...)
	}
	return "`" + strings.Join(lines, "\n\t\t") + "`"
}
