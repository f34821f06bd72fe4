import subprocess
import sys


def test_the_console_loads_no_numerical_library_until_a_report_is_asked_for():
    code = "import sys, clinic.console.app; print(*{'numpy', 'matplotlib', 'pandas', 'scipy'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
