package ingester

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/freshet/freshet/internal/vfs"
)

const standbyInterval = 50 * time.Millisecond

// lock claims the data directory. A standby waits for it, and gets nil if ctx ends first. The
// system frees the lock when its holder ends in any way, and taking over is a start like any other.
func (s *Service) lock(ctx context.Context) (io.Closer, error) {
	defer s.metrics.standby.Set(0)
	for waited := false; ; waited = true {
		lock, err := s.dir.Lock()
		switch {
		case err == nil:
			if waited {
				s.report(errOpening)
				slog.Info("taking over")
			}
			return lock, nil
		case !errors.Is(err, vfs.ErrLocked):
			return nil, fmt.Errorf("%w; FRESHET_DATA_DIR must be a directory that the ingester can write", err)
		case !s.settings.Standby:
			return nil, fmt.Errorf("%w; stop the other ingester, set another FRESHET_DATA_DIR, or wait for it with FRESHET_STANDBY=true", err)
		case !waited:
			s.report(fmt.Errorf("standing by: %w", err))
			s.metrics.standby.Set(1)
			slog.Info("standing by until the other ingester ends", "directory", s.settings.DataDir)
		}
		select {
		case <-ctx.Done():
			return nil, nil
		case <-time.After(standbyInterval):
		}
	}
}
