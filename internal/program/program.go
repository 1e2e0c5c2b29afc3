// Package program is the start and the end of a process: its log, its signals, its exit.
package program

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"regexp"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/memory"
)

// version is set by the linker in a release build.
var version string

var semantic = regexp.MustCompile(`^\d+\.\d+\.\d+`)

// Version returns a semantic version, without a leading v.
func Version() string {
	v := version
	if info, ok := debug.ReadBuildInfo(); ok && v == "" {
		v = info.Main.Version
	}
	if v = strings.TrimPrefix(v, "v"); !semantic.MatchString(v) {
		return "0.0.0-devel"
	}
	return v
}

// Context ends at SIGINT or SIGTERM. A second signal then kills the process.
func Context() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}

// Configure reads settings from the environment, and sets up the log and the memory budget.
func Configure(settings config.Settings, environ []string) error {
	err := config.Load(settings, environ)
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: settings.Shared().LogLevel})))
	config.WarnUnknown(environ)
	memory.SetBudget(settings.Shared().Memory)
	return err
}

// Exit ends the process, with a last line that gives the error, if there is one.
func Exit(name string, err error) {
	if err == nil {
		os.Exit(0)
	}
	fmt.Fprintf(os.Stderr, "%s: %s\n", name, strings.ReplaceAll(err.Error(), "\n", "; "))
	os.Exit(1)
}

// Service is the main function of a service.
func Service(name, about string, settings config.Settings, run func(context.Context) error) {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.Usage = func() {}
	showVersion := flags.Bool("version", false, "")
	switch err := flags.Parse(os.Args[1:]); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Printf("%s\n\nUsage: %s [--help | --version]\n\nSettings are environment variables:\n", about, name)
		config.Usage(os.Stdout, settings)
		return
	case err != nil || flags.NArg() > 0:
		Exit(name, errors.New("it takes no arguments; --help lists the environment variables that it reads"))
	case *showVersion:
		fmt.Println(Version())
		return
	}
	if err := Configure(settings, os.Environ()); err != nil {
		Exit(name, err)
	}
	Exit(name, run(Context()))
}
