package halhost

// maxLine is where a longer line of a HAL's output is split.
const maxLine = 4096

// A lineWriter passes on each line written to it, except empty ones.
type lineWriter struct {
	emit    func(line string)
	partial []byte
}

func (w *lineWriter) Write(p []byte) (int, error) {
	for _, b := range p {
		if b != '\n' {
			w.partial = append(w.partial, b)
		}
		if len(w.partial) > 0 && (b == '\n' || len(w.partial) == maxLine) {
			w.emit(string(w.partial))
			w.partial = w.partial[:0]
		}
	}
	return len(p), nil
}
