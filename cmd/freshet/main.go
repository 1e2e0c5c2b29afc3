// Command freshet runs a development system, and loads, searches and looks after an index.
package main

import (
	"os"

	"github.com/freshet/freshet/internal/cli"
	"github.com/freshet/freshet/internal/program"
)

func main() {
	program.Exit("freshet", cli.New(os.Environ()).ExecuteContext(program.Context()))
}
