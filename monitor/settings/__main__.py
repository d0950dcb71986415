"""`python -m monitor.settings > config.toml`"""

import sys

from monitor.settings.template import template

sys.stdout.buffer.write(template().encode())
