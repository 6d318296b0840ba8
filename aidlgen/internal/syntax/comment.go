package syntax

import "strings"

// docText returns what comments say, without their markers.
func docText(comments []string) string {
	var lines []string
	for _, comment := range comments {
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
