from .models import catalog as catalog
from .models.flows import Flow as Flow
from .models.flows import Model as Model
