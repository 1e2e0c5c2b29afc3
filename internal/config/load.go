package config

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/sethvargo/go-envconfig"
)

const prefix = "FRESHET_"

// Settings is a pointer to Ingester, Query or Client.
type Settings interface {
	Shared() *Common
	validate() error
}

// Shared returns the settings that all programs have.
func (c *Common) Shared() *Common { return c }

// Load fills settings from variables in the form of os.Environ. An empty one counts as unset.
func Load(settings Settings, environ []string) error {
	values := variables(environ)
	var last string // envconfig's errors name Go fields, which users have never seen
	lookup := envconfig.LookuperFunc(func(key string) (value string, set bool) {
		last = key
		value, set = values[key]
		return value, set
	})
	err := envconfig.ProcessWith(context.Background(), &envconfig.Config{Target: settings, Lookuper: lookup})
	if err == nil {
		return settings.validate()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	known := List(settings)
	help := known[slices.IndexFunc(known, func(s Setting) bool { return s.Name == last })]
	return fmt.Errorf("%s is %q: %w (default %s: %s)", last, values[last], err, help.Default, help.Help)
}

func variables(environ []string) map[string]string {
	values := map[string]string{}
	for _, variable := range environ {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, prefix) {
			// A file of settings that was saved on Windows leaves a carriage return.
			if values[name] = strings.TrimSpace(value); strings.HasSuffix(name, "_PASSWORD") {
				values[name] = strings.TrimRight(value, "\r\n")
			}
			if values[name] == "" {
				delete(values, name)
			}
		}
	}
	return values
}

// Setting describes one variable.
type Setting struct{ Name, Default, Help string }

// List describes the variables of the given settings, each once.
func List(settings ...Settings) (list []Setting) {
	for _, s := range settings {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(s).Elem()) {
			name, value, _ := strings.Cut(field.Tag.Get("env"), ", default=")
			if name != "" && !slices.ContainsFunc(list, func(s Setting) bool { return s.Name == name }) {
				list = append(list, Setting{name, cmp.Or(value, field.Tag.Get("unset"), "none"), field.Tag.Get("help")})
			}
		}
	}
	return list
}

// Usage prints the variables with their defaults.
func Usage(w io.Writer, settings ...Settings) {
	for _, s := range List(settings...) {
		fmt.Fprintf(w, "  %s (default: %s)\n        %s\n", s.Name, s.Default, s.Help)
	}
}

// WarnUnknown logs each FRESHET_* variable that no program reads, with the nearest that one does.
func WarnUnknown(environ []string) {
	known := List(new(Ingester), new(Query))
	for name := range variables(environ) {
		nearest := slices.MinFunc(known, func(a, b Setting) int { return unlike(name, a.Name) - unlike(name, b.Name) })
		if nearest.Name != name {
			slog.Warn("unknown setting", "name", name, "nearest", nearest.Name)
		}
	}
}

// unlike is the edit distance, except that a name with some of it left out is near.
func unlike(typed, known string) int {
	typed = strings.ToUpper(typed)
	distance := levenshtein.ComputeDistance(typed, known)
	if strings.Contains(known[len(prefix):], typed[len(prefix):]) {
		return min(distance, 2)
	}
	return distance
}
