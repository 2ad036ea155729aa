from .data.readers import read_recording as read_recording
from .data.recording import Recording as Recording
from .data.simulation.alertness import Simulation as Simulation
from .data.simulation.corruption import Corruption as Corruption
from .decoding.decoder import Decoder as Decoder
from .decoding.headset import Headset as Headset
from .decoding.quality import check_electrodes as check_electrodes
from .decoding.recipe import Recipe as Recipe
from .decoding.result import Result as Result
from .errors import InputError as InputError
from .features.conditioning import Preprocess as Preprocess
from .features.fractal import correlation_dimension as correlation_dimension
from .models.dag import DAGClassifier as DAGClassifier
from .models.dci import DCIClassifier as DCIClassifier
from .models.robust import RobustClassifier as RobustClassifier
from .models.screening import ScreeningClassifier as ScreeningClassifier
from .models.static import StaticClassifier as StaticClassifier
from .models.temko import TemkoClassifier as TemkoClassifier
from .stream import Stream as Stream
from .studies.calibration import Calibration as Calibration
from .studies.groups import make_groups as make_groups
from .studies.loading import load_recordings as load_recordings
from .studies.splits import Split as Split
from .studies.windows import Windowing as Windowing
from .training.api import cross_validate as cross_validate
from .training.api import fit as fit

__version__: str
