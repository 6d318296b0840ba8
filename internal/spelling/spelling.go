// Package spelling guesses what a misspelt name was meant to be.
package spelling

import "strings"

// maxLength keeps the quadratic comparison cheap, whoever chose the names.
const maxLength = 256

// Nearest returns the first of the candidates that is closest to word, ignoring
// case, if about a third of word's letters or fewer need to change.
func Nearest(word string, candidates []string) (nearest string, found bool) {
	limit := max(len(word)/3, 1)
	for _, candidate := range candidates {
		if len(word) > maxLength || len(candidate) > maxLength {
			continue
		}
		if d := distance(strings.ToLower(word), strings.ToLower(candidate)); d <= limit {
			nearest, found, limit = candidate, true, d-1
		}
	}
	return nearest, found
}

// distance counts the bytes to insert, delete, replace or swap with a neighbour.
func distance(a, b string) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for i := range len(a) + 1 {
		older, last, row = last, row, older
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = last[j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				row[j] = 1 + min(older[j-2], last[j], row[j-1])
			default:
				row[j] = 1 + min(last[j-1], last[j], row[j-1])
			}
		}
	}
	return row[len(b)]
}
