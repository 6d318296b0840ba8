package syntax

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// docText returns what comments say, without their markers. Text that is not UTF-8 is read as Windows-1252,
// the commonest legacy code page; a wrong guess garbles only a comment.
func docText(comments []string) string {
	var lines []string
	for _, comment := range comments {
		if !utf8.ValidString(comment) {
			comment, _ = charmap.Windows1252.NewDecoder().String(comment)
		}
		if strings.HasPrefix(comment, "//") {
			lines = append(lines, strings.TrimPrefix(strings.TrimLeft(comment, "/"), " "))
			continue
		}
		body := strings.Trim(strings.TrimSuffix(comment[len("/*"):], "*/"), "*")
		for line := range strings.Lines(body) {
			line = strings.TrimLeft(line, " \t")
			lines = append(lines, strings.TrimPrefix(strings.TrimPrefix(line, "*"), " "))
		}
	}
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " \t\r\n")
	}
	return strings.TrimSpace(strings.Join(lines, "\n"))
}
