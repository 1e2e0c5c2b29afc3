package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// progress keeps one line of a terminal current. Anywhere else it prints nothing.
type progress struct {
	out   io.Writer // nil unless a terminal
	shown time.Time
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func newProgress(w io.Writer) *progress {
	if isTerminal(w) {
		return &progress{out: w}
	}
	return new(progress)
}

func (p *progress) due() bool { return p.out != nil && time.Since(p.shown) > 100*time.Millisecond }

// show draws a bar before the text, unless the share that is done is negative.
func (p *progress) show(share float64, text string) {
	if share >= 0 {
		const width = 30
		done := int(min(share, 1) * width)
		text = fmt.Sprintf("[%s%s] %3.0f%%  %s", strings.Repeat("=", done), strings.Repeat(" ", width-done), 100*min(share, 1), text)
	}
	if p.shown = time.Now(); p.out != nil {
		fmt.Fprint(p.out, "\r\x1b[K", text)
	}
}

func (p *progress) clear() { p.show(-1, "") }
